"""`Estimate` and `Stage`: what a run returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.result import tables, text
from dmc.result.entries import Levels, position_of
from dmc.result.level_figures import with_levels_of
from dmc.values import Values, plain

if TYPE_CHECKING:
    import pandas
    import xarray


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of a run: its own samples' `mean` and `std`, and the `seconds` that it took.

    `low` and `high` are the method's interval after this stage; NaN if it gave none, as a pilot.
    Under a `statistic`, `mean` is the stage's estimate of it.
    """

    name: str
    n_samples: int
    mean: Values
    std: Values
    low: Values
    high: Values
    seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """A mean or another statistic, and its interval.

    Numbers are floats, or arrays of k floats for k outputs. A list of levels adds a first axis.

    Attributes
    ----------
    value
        The estimate. With status "met" it is within the tolerance with probability ≥ 1 − alpha.
    low, high
        An interval that holds the true value, for all outputs at once, with that probability.
    alpha
        The probability of failure that was allowed.
    n_samples
        The samples of all stages; for an integral, evaluations of the integrand.
    n_extra
        Samples that are no part of the estimate: the few that are drawn twice to check the
        sampler, and those that a stopping rule drew beyond its last one.
    status
        "met"; "budget" if the budget ended first, there was no tolerance, or it was
        `out_of_reach`, as for a quantile in a gap of the law; or "interrupted".
    guaranteed
        Whether [low, high] is proved under `assumption`. If not, a warning or the method says why.
    assumption
        What the proof takes for granted, in a sentence.
    std, kurtosis
        Of the samples. The kurtosis is 3 for a normal law, and NaN for a constant.
    seed
        Pass it as `rng` to repeat the run.
    seconds
        Wall time.
    warnings
        The text of each warning that was issued.
    stages
        A `Stage` for each, in order.
    method, name
        The method with its settings, and the run's name, as text.
    outputs
        The outputs' names, or their positions if they have none. ``result[output]`` is the
        `Estimate` of one.
    statistic, quantile
        What was estimated, such as "mean" or "shortfall", and its level or levels, if it has any.
    notes
        Sentences on how the run went that are no cause for doubt.
    details
        What else a method found, by topic.
    """

    value: Values
    low: Values
    high: Values
    alpha: float
    n_samples: int
    n_extra: int
    status: str
    guaranteed: bool
    assumption: str
    std: Values
    kurtosis: Values
    seed: int
    seconds: float
    warnings: tuple[str, ...]
    stages: tuple[Stage, ...]
    method: str
    name: str
    names: tuple[str, ...] = ()
    promise: str = "tolerance"  # what the status "met" refers to
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    statistic: str = "mean"
    quantile: Levels = None
    out_of_reach: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A result that an earlier release pickled lacks the later fields.
        vars(self).update({"details": {}} | state)

    @property
    def has_outputs(self) -> bool:
        """Whether the numbers have an axis for the outputs, which is then their last."""
        return np.ndim(self.value) > isinstance(self.quantile, tuple)

    @property
    def outputs(self) -> tuple[str, ...] | tuple[int, ...]:
        return self.names or tuple(range(np.shape(self.value)[-1] if self.has_outputs else 1))

    def __getitem__(self, output: str | int) -> Estimate:
        """One output, by name or by position. Its guarantee is still the joint one."""
        position = position_of(output, self.outputs)
        if not self.has_outputs:
            return self

        def picked(thing: Any, names: tuple[str, ...]) -> dict[str, Any]:
            found = {name: getattr(thing, name) for name in names}
            return {name: plain(x[..., position]) if np.ndim(x) else x for name, x in found.items()}

        stages = (replace(s, **picked(s, ("mean", "std", "low", "high"))) for s in self.stages)
        name, names = f"{self.name}[{self.outputs[position]!r}]", self.names[position:][:1]
        numbers = picked(self, tables.PER_ENTRY)
        numbers["details"] = with_levels_of(self.details, position)
        return replace(self, **numbers, stages=tuple(stages), name=name, names=names)

    # With __getitem__ alone, NumPy and pandas would take a result for a sequence.
    __iter__ = None

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each level and output."""
        return tables.as_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: lists for arrays, and None for NaN or an infinity."""
        return tables.to_plain(self) | {"outputs": list(self.outputs)}

    def to_xarray(self) -> xarray.Dataset:
        """A Dataset that `to_netcdf` can save, with the coordinates of a sweep's cell."""
        return tables.as_dataset(self)

    def __repr__(self) -> str:
        return text.as_text(self)

    def _repr_html_(self) -> str:
        return text.as_html(self)

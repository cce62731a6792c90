"""The result of a run."""

from __future__ import annotations

import html
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.errors import UnknownOutput
from dmc.formatting import format_confidence, format_interval, format_seconds, html_table, printable
from dmc.values import Values

if TYPE_CHECKING:
    import pandas
    import xarray

_EACH = ("value", "low", "high", "std", "kurtosis")
_OUTPUTS_SHOWN = 10
_STATUS_WORDS = {"met": "{} met", "budget": "budget spent", "interrupted": "interrupted"}


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of a run: its own samples' `mean` and `std`, and the `seconds` that it took.

    `low` and `high` are the method's interval after this stage; NaN if it gave none, as a pilot.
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
    """A mean and its interval. Numbers are floats, or arrays of k floats for k outputs.

    Attributes
    ----------
    value
        The estimate. With status "met" it is within the tolerance with probability ≥ 1 − alpha.
    low, high
        An interval that holds the true mean, for all outputs at once, with that probability.
    alpha
        The probability of failure that was allowed.
    n_samples
        The samples of all stages; for an integral, evaluations of the integrand.
    n_extra
        Samples that are no part of the estimate: the few that are drawn twice to check the
        sampler, and those that a stopping rule drew beyond its last one.
    status
        "met"; "budget" if the budget ended first, or there was no tolerance; or "interrupted".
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A result that an earlier release pickled lacks the later fields.
        vars(self).update({"details": {}} | state)

    @property
    def outputs(self) -> tuple[str, ...] | tuple[int, ...]:
        return self.names or tuple(range(np.size(self.value)))

    def __getitem__(self, output: str | int) -> Estimate:
        """One output, by name or by position. Its guarantee is still the joint one."""
        position = position_of(output, self.outputs)
        if not np.ndim(self.value):
            return self

        def picked(thing: Any, names: tuple[str, ...]) -> dict[str, Any]:
            found = {name: getattr(thing, name) for name in names}
            return {name: float(x[position]) if np.ndim(x) else x for name, x in found.items()}

        stages = (replace(s, **picked(s, ("mean", "std", "low", "high"))) for s in self.stages)
        name, names = f"{self.name}[{self.outputs[position]!r}]", self.names[position:][:1]
        return replace(self, **picked(self, _EACH), stages=tuple(stages), name=name, names=names)

    # With __getitem__ alone, NumPy and pandas would take a result for a sequence.
    __iter__ = None

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each output."""
        import pandas

        columns = {name: np.atleast_1d(getattr(self, name)) for name in _EACH}
        shared = {name: getattr(self, name) for name in ("n_samples", "status", "guaranteed")}
        return pandas.DataFrame(columns | shared, pandas.Index(self.outputs, name="output"))

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: lists for arrays, and None for NaN or an infinity."""
        return to_plain(self) | {"outputs": list(self.outputs)}

    def to_xarray(self) -> xarray.Dataset:
        """A Dataset that `to_netcdf` can save, with an `output` dimension for k outputs."""
        import xarray

        dims = ("output",) if np.ndim(self.value) else ()
        shared = ("n_samples", "status", "guaranteed", "seconds")
        variables = {name: (dims, np.array(getattr(self, name))) for name in _EACH}
        variables |= {name: ((), np.array(getattr(self, name))) for name in shared}
        variables["message"] = ((), np.array(" ".join(self.warnings)))
        attrs = {name: getattr(self, name) for name in ("name", "method", "alpha", "assumption")}
        coords = {dim: np.arange(np.size(self.value)) for dim in dims}
        return xarray.Dataset(variables, coords, attrs | {"seed": str(self.seed)})

    def __repr__(self) -> str:
        rows = self._rows()
        if np.ndim(self.value):
            lines = [f"{self.name}: {self._caveat()}{np.size(self.value):,} outputs"]
            lines += [f"  {output}: {value}  in {interval}" for output, value, interval in rows]
        else:
            lines = [f"{self.name}: {self._caveat()}{rows[0][1]}  in {rows[0][2]}"]
        lines += [f"  {line}" for line in self._notes()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        several = bool(np.ndim(self.value))
        header = ("output", "value", "interval")[not several :]
        table = html_table(
            f"{self.name} {self._caveat()}".strip(" ;"),
            header,
            [row[not several :] for row in self._rows()],
        )
        return table + "".join(f"<div>{html.escape(line)}</div>" for line in self._notes())

    def _rows(self) -> list[tuple[str, str, str]]:
        columns = (np.atleast_1d(x)[:_OUTPUTS_SHOWN] for x in (self.value, self.low, self.high))
        texts = (format_interval(*numbers) for numbers in zip(*columns, strict=True))
        rows = zip(self.outputs, texts, strict=False)
        return [
            (printable(str(output)), value, f"[{low}, {high}]")
            for output, (value, low, high) in rows
        ]

    def _caveat(self) -> str:
        return "nothing is known; the samples suggest " * bool(np.all(np.isinf(self.high)))

    def _notes(self) -> list[str]:
        hidden = np.size(self.value) - _OUTPUTS_SHOWN
        confidence = format_confidence(self.alpha) + " jointly" * (np.size(self.value) > 1)
        promise = f"guaranteed at {confidence}" if self.guaranteed else "NOT guaranteed"
        if self.guaranteed and np.all(np.isinf(self.high)):
            promise = "too few samples to prove a finite interval"
        elif self.guaranteed and self.promise != "tolerance":
            promise = f"and the wider interval shown is {promise}"
        extra = f" (and {self.n_extra:,} extra)" if 50 * self.n_extra > self.n_samples else ""
        return [
            *([f"and {hidden:,} more"] if hidden > 0 else []),
            f"{_STATUS_WORDS[self.status].format(self.promise)}, {promise}",
            f"assumption: {self.assumption}",
            f"{self.n_samples:,} samples{extra} in {format_seconds(self.seconds)}, "
            f"{self.method}, seed {self.seed}",
            *(f"note: {text}" for text in self.notes),
            *(f"warning: {text}" for text in self.warnings),
        ]


def position_of(output: str | int, outputs: tuple[str, ...] | tuple[int, ...]) -> int:
    if isinstance(output, str) and output in outputs:
        return outputs.index(output)
    if isinstance(output, numbers.Integral) and -len(outputs) <= int(output) < len(outputs):
        return int(output) % len(outputs)
    shown = ", ".join(map(repr, outputs[:_OUTPUTS_SHOWN])) + ", …" * (len(outputs) > _OUTPUTS_SHOWN)
    raise UnknownOutput(f"There is no output {output!r}. The outputs are {shown}.")


def to_plain(value: Any) -> Any:
    """Dataclasses, tuples and arrays as the dicts and lists of strict JSON."""
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

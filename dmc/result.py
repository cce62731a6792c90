"""The result of a run."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.formatting import format_confidence, format_interval, format_seconds, html_table
from dmc.values import Values

if TYPE_CHECKING:
    import xarray

_OUTPUTS_SHOWN = 10
_STATUS_WORDS = {"met": "tolerance met", "budget": "budget spent", "interrupted": "interrupted"}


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
        Samples that a stopping rule drew beyond its last one, or drew again to find it.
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

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: lists for arrays, and None for NaN or an infinity."""
        return to_plain(self)

    def to_xarray(self) -> xarray.Dataset:
        """A Dataset that `to_netcdf` can save, with an `output` dimension for k outputs."""
        import xarray

        dims = ("output",) if np.ndim(self.value) else ()
        each = ("value", "low", "high", "std", "kurtosis")
        shared = ("n_samples", "status", "guaranteed", "seconds")
        variables = {name: (dims, np.array(getattr(self, name))) for name in each}
        variables |= {name: ((), np.array(getattr(self, name))) for name in shared}
        variables["message"] = ((), np.array(" ".join(self.warnings)))
        attrs = {name: getattr(self, name) for name in ("name", "method", "alpha", "assumption")}
        coords = {dim: np.arange(np.size(self.value)) for dim in dims}
        return xarray.Dataset(variables, coords, attrs | {"seed": str(self.seed)})

    def __repr__(self) -> str:
        rows = self._rows()
        if np.ndim(self.value):
            lines = [f"{self.name}: {np.size(self.value):,} outputs"]
            lines += [f"  {output}: {value}  in {interval}" for output, value, interval in rows]
        else:
            lines = [f"{self.name}: {rows[0][1]}  in {rows[0][2]}"]
        lines += [f"  {line}" for line in self._notes()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        several = bool(np.ndim(self.value))
        header = ("output", "value", "interval")[not several :]
        table = html_table(self.name, header, [row[not several :] for row in self._rows()])
        return table + "".join(f"<div>{html.escape(line)}</div>" for line in self._notes())

    def _rows(self) -> list[tuple[str, str, str]]:
        columns = (np.atleast_1d(x)[:_OUTPUTS_SHOWN] for x in (self.value, self.low, self.high))
        texts = (format_interval(*numbers) for numbers in zip(*columns, strict=True))
        return [(str(i), value, f"[{low}, {high}]") for i, (value, low, high) in enumerate(texts)]

    def _notes(self) -> list[str]:
        hidden = np.size(self.value) - _OUTPUTS_SHOWN
        confidence = format_confidence(self.alpha) + " jointly" * (np.size(self.value) > 1)
        promise = f"guaranteed at {confidence}" if self.guaranteed else "NOT guaranteed"
        if self.guaranteed and np.all(np.isinf(self.high)):
            promise = "too few samples to prove a finite interval"
        extra = f" (and {self.n_extra:,} beyond the stop)" if self.n_extra else ""
        return [
            *([f"and {hidden:,} more"] if hidden > 0 else []),
            f"{_STATUS_WORDS[self.status]}, {promise}",
            f"assumption: {self.assumption}",
            f"{self.n_samples:,} samples{extra} in {format_seconds(self.seconds)}, "
            f"{self.method}, seed {self.seed}",
            *(f"warning: {text}" for text in self.warnings),
        ]


def to_plain(value: Any) -> Any:
    """Dataclasses, tuples and arrays as the dicts and lists of strict JSON."""
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

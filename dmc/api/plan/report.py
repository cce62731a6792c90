"""The result of `dmc.plan`."""

from dataclasses import dataclass
from typing import Any

from dmc.formatting import format_count, format_seconds, html_table
from dmc.result import to_plain
from dmc.result.text import html_notes
from dmc.values import Values

_HEADER = ("tolerance", "samples", "time", "")


@dataclass(frozen=True)
class Cost:
    """What a run would take at `scale` times the tolerance. None means that it would never end."""

    scale: float
    n_samples: int | None
    seconds: float | None
    status: str  # "met", "budget", or "refused" if it has no budget and is past the sample limit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """A forecast from a pilot. Nothing in it is guaranteed.

    Attributes
    ----------
    n_samples, seconds
        What the run would take on this cluster; None if it would never end.
    status
        "met"; "budget" if the budget would end first; "refused" if it is past the sample limit.
    alternatives
        For tighter and looser tolerances too: records of `scale`, `n_samples`, `seconds`, `status`.
    bounds
        Published bounds on the number of samples. For a kurtosis method at an absolute tolerance,
        `TwoStage` stays within "two_stage_best" with probability 1 − alpha at "best_n_sigma" and
        "best_inflation", and within "two_stage" at the settings given; "normal_exact" is what
        Student's interval needs if the samples are known to be normal. For `RareEvent`, the mean
        cost is below "rare_event_upper", and no rule's is below "rare_event_lower".
    rate, threads
        Samples a second, on that many threads.
    mean, std, kurtosis, pilot_samples
        What the pilot saw. `mean` is its estimate of the `statistic`.
    warnings
        Why the forecast may be far off.
    notes
        What sets the cost, if the tolerance does not, and what would lower it.
    """

    n_samples: int | None
    seconds: float | None
    status: str
    alternatives: tuple[Cost, ...]
    bounds: dict[str, float]
    rate: float
    threads: int
    mean: Values
    std: Values
    kurtosis: Values
    pilot_samples: int
    warnings: tuple[str, ...]
    method: str
    name: str
    notes: tuple[str, ...] = ()
    statistic: str = "mean"

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON."""
        return to_plain(self)

    def __repr__(self) -> str:
        rows = [_HEADER, *self._rows()]
        table = [f"{a:>11}  {b:>14}  {c:>14}  {d}".rstrip() for a, b, c, d in rows]
        notes = [*self._notes(), *(f"warning: {text}" for text in self.warnings)]
        return "\n".join([self._title(), *table, *(f"  {line}" for line in notes)])

    def _repr_html_(self) -> str:
        table = html_table(self._title(), _HEADER, self._rows())
        return table + html_notes(self._notes(), self.warnings)

    def _title(self) -> str:
        return f"{self.name}: forecast for {self.method} on {self.threads} threads"

    def _rows(self) -> list[tuple[str, str, str, str]]:
        remarks = {"met": "", "budget": "the budget ends first", "refused": "needs a budget"}
        return [
            (
                "as given" if cost.scale == 1 else f"x {cost.scale:g}",
                "endless" if cost.n_samples is None else format_count(_rounded(cost.n_samples)),
                "" if cost.seconds is None else format_seconds(cost.seconds),
                remarks[cost.status],
            )
            for cost in self.alternatives
        ]

    def _notes(self) -> list[str]:
        pilot = f"pilot: {self.pilot_samples:,} samples, {self.rate:.3g} a second"
        if isinstance(self.mean, float):
            pilot += f"; {self.statistic} {self.mean:.4g}, std {self.std:.3g}, "
            pilot += f"kurtosis {self.kurtosis:.3g}"
        notes = (f"note: {text}" for text in self.notes)
        return [pilot, *self._bounds(), *notes]

    def _bounds(self) -> list[str]:
        counts = {name: format_count(int(value)) for name, value in self.bounds.items()}
        lines = []
        if "normal_exact" in counts:
            lines.append(f"were the samples known to be normal: {counts['normal_exact']} samples")
        if "two_stage" in counts:
            lines.append(f"published bound: at most {counts['two_stage']} samples")
        if "two_stage_best" in counts:
            settings = f"n_sigma={self.bounds['best_n_sigma']}"
            settings += f", inflation={self.bounds['best_inflation']:.4f}"
            best = counts["two_stage_best"]
            lines.append(f"published bound at its best, TwoStage({settings}): at most {best}")
        if "rare_event_upper" in counts:
            lines.append(
                f"published bounds: under {counts['rare_event_upper']} samples on average; "
                f"no rule needs fewer than {counts['rare_event_lower']}"
            )
        return lines


def _rounded(count: int) -> int:
    """Three digits are all that a pilot earns."""
    return round(count, 3 - len(str(count)))

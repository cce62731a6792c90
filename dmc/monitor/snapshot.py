"""Where a run stands at one moment: all that the engine tells its observers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

from dmc.engine.executor import Stall

MOST_BANDS = 100


class Band(NamedTuple):
    """Where one output stands. Its numbers are NaN until they are known, and in a sweep."""

    name: str  # "output 0" and so on if there are no names, and empty for a lone unnamed output
    value: float = nan
    low: float = nan
    high: float = nan
    tolerance: float = nan


class FinishedCell(NamedTuple):
    position: int  # in C order over the sweep's axes
    status: str  # "met", "budget", "interrupted" or "failed"
    value: float  # of the first output; NaN if there is none
    doubted: bool = False  # a warning withdrew the cell's guarantee


@dataclass(frozen=True)
class Cells:
    """The cells of a sweep."""

    axes: Mapping[str, Sequence[str]]  # each dimension's labels; a table has one, "scenario"
    total: int
    done: int
    failed: int
    # In order of finishing. Snapshots share this list and it only grows: read `[:done]`.
    finished: Sequence[FinishedCell]
    # Beside each finished cell, its values in the order of the snapshot's `bands`. A row may be
    # short, and is empty if the cell failed or the sweep has just one output.
    values: Sequence[Sequence[float]] = ()


def labels_at(axes: Sequence[Sequence[str]], position: int) -> list[str]:
    """One label from each axis, for a position in C order."""
    found = []
    for labels in reversed(axes):
        position, index = divmod(position, len(labels))
        found.append(labels[index])
    return found[::-1]


@dataclass(frozen=True)
class Snapshot:
    """What a `progress` callable is given, a few times a second and once at the end.

    With several outputs, `value`, `low`, `high` and `tolerance` are those of the first. They are
    NaN until known, and in a sweep. `bands` has the same for each of the first 100 outputs.
    Each level of a statistic counts as an output.
    """

    run_id: str
    name: str
    method: str
    # "running", "waiting" (for workers), then "met", "budget", "interrupted" or "failed"
    status: str
    stage: str
    n_samples: int
    n_planned: int  # as far as the method has planned; it may grow
    seconds: float
    rate: float  # samples a second: lately, and over the whole run at its end
    seconds_left: float | None
    workers: int
    threads: int
    redrawn: int  # tasks that the coordinator had to submit again
    outputs: int
    value: float
    low: float
    high: float
    tolerance: float  # the error allowed at `value`
    proved: bool  # whether [low, high] is a proved interval, and not a provisional band
    warnings: tuple[str, ...] = ()
    cells: Cells | None = None
    planning: bool = False  # pilots are running, so `n_planned` and `seconds_left` will grow
    bands: tuple[Band, ...] = ()
    alpha: float = nan  # for all outputs together; in a sweep, for each cell
    assumption: str = ""
    seed: int | None = None
    statistic: str = "mean"  # what is estimated, such as "0.99 quantile"
    promise: str = "tolerance"  # what the status "met" refers to
    out_of_reach: bool = False  # The status is "budget", but a larger one would not help.
    notes: tuple[str, ...] = ()  # sentences on the cost or the method that are no cause for doubt
    stall: Stall | None = None  # While there is one, `rate` is 0 and `seconds_left` is None.

    @property
    def finished(self) -> bool:
        return self.status not in ("running", "waiting")

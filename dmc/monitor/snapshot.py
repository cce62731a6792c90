"""Where a run stands at one moment: all that the engine tells its observers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple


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
    NaN until known, and in a sweep.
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

    @property
    def finished(self) -> bool:
        return self.status not in ("running", "waiting")

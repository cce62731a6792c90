"""What a cell may still draw: a time budget becomes a number of samples before they are drawn."""

from dmc.engine.cell import Cell
from dmc.engine.record import Work
from dmc.rules.protocol import Allowance
from dmc.theory.search import UNREACHABLE

_PLANNED_SHARE = 0.8  # of the time left, so that a stage seldom has to be cut short
_TIMING_SHARE = 0.02  # of a cell's time, for a stage that measures the sampler
_TIMING_SECONDS = 0.5  # and this is always enough


def deadline(max_seconds: float) -> float:
    """When a stage is cut short. That costs the guarantee, so it is worth a little more time."""
    return max_seconds + max(0.1 * max_seconds, 0.25)


def allowance(cell: Cell, thread_seconds: float | None) -> Allowance:
    """`thread_seconds` is the cell's share of the cluster until the time budget ends."""
    most = cell.job.goal.max_samples
    left = UNREACHABLE if most is None else max(most - cell.record.n_samples, 0)
    if thread_seconds is None or not left:
        return Allowance(left)
    if thread_seconds <= 0:
        return Allowance(0)
    work = cell.record.work
    if not work:
        return Allowance(0, timing=min(2, left))
    size = int(_PLANNED_SHARE * thread_seconds / work[-1].cost)
    enough = min(_TIMING_SHARE * thread_seconds, _TIMING_SECONDS)
    if size >= left or left < 16 or _is_timed(work, enough, thread_seconds):
        return Allowance(min(size, left))
    timing = max(int(enough / work[-1].cost), 8 * work[-1].evaluations)
    return Allowance(size, timing=max(min(timing, size // 8, left // 8), 2))


def _is_timed(work: list[Work], enough: float, thread_seconds: float) -> bool:
    """Small stages time dmc's overhead, imports and compilation, so their cost keeps falling."""
    if len(work) < 2:
        return False
    steady = any(
        earlier.evaluations <= work[-1].evaluations / 4 and work[-1].cost > 0.7 * earlier.cost
        for earlier in work[-3:-1]
    )
    # The first two stages are not held against it: each worker may have had to compile.
    overdue = sum(stage.seconds for stage in work[2:]) > thread_seconds / 4
    return overdue or (steady and work[-1].seconds >= enough / 2)

"""What a cell may still draw: a time budget becomes a number of samples before they are drawn."""

from dmc.engine.cell import Cell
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
    cost = max(work[-1].seconds, 1e-6) / work[-1].evaluations
    size = int(_PLANNED_SHARE * thread_seconds / cost)
    enough = min(_TIMING_SHARE * thread_seconds, _TIMING_SECONDS)
    # The first two stages may include imports and compilation, on one worker and then on all.
    if size >= left or (len(work) > 2 and work[-1].seconds >= enough / 2):
        return Allowance(min(size, left))
    timing = min(int(enough / cost), 1000 * work[-1].evaluations, left // 8)
    return Allowance(size, timing=max(timing, 2) if left >= 16 else 0)

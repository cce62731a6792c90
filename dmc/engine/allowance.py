"""What a cell may still draw: a time budget becomes a number of samples before they are drawn."""

from dmc.engine.cell import Cell
from dmc.engine.meter import CALL_SECONDS
from dmc.engine.record import Work
from dmc.rules.protocol import Allowance
from dmc.theory.search import UNREACHABLE

_PLANNED_SHARE = 0.8  # of the time left, so that a stage seldom has to be cut short
_TIMING_SHARE = 0.02  # of a cell's time, for a stage that measures the sampler
_TIMING_SECONDS = 0.5  # and this is always enough
_OVERHEADS = 40  # but it must be this many times longer than what dmc adds to it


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
    # Overhead and the machine's hiccups only ever add time, so the lower cost is the truer.
    cost = min(stage.cost for stage in work[-2:])
    size = int(_PLANNED_SHARE * thread_seconds / cost)
    enough = min(_TIMING_SHARE * thread_seconds, _TIMING_SECONDS)
    enough = max(enough, _OVERHEADS * cell.timing_blocks * CALL_SECONDS)
    if size >= left or left < 16 or _is_timed(work, enough, thread_seconds):
        return Allowance(min(size, left))
    timing = max(int(enough / cost), 2 * work[-1].evaluations)
    return Allowance(size, timing=max(min(timing, size // 8, left // 8), 2))


def _is_timed(work: list[Work], enough: float, thread_seconds: float) -> bool:
    """Whether the last stage was long because of its size, as an earlier one must confirm."""
    if len(work) < 2:
        return False
    *earlier, last = work
    best = min(stage.cost for stage in earlier)
    # If it is still falling, the cost so far was overhead, imports or compilation.
    steady = last.cost > best / 2 and min(best, last.cost) * last.evaluations >= enough / 2
    # The first two stages are not held against it: each worker may have had to compile.
    return steady or sum(stage.seconds for stage in work[2:]) > thread_seconds / 4

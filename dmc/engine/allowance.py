"""What a cell may still draw: a time budget becomes a number of samples before they are drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from dmc.engine.pacing import CALL_SECONDS
from dmc.rules.history import History, Past
from dmc.rules.protocol import Goal
from dmc.rules.requests import Allowance, AskBudget
from dmc.sampling.schedule import SMALL_STAGE_BLOCKS
from dmc.theory.search import UNREACHABLE

_PLANNED_SHARE = 0.8  # of the time left, so that a stage seldom has to be cut short
_TIMING_SHARE = 0.02  # of a cell's time, for a stage that measures the sampler
_TIMING_SECONDS = 0.5  # this much is always enough for that
_OVERHEADS = 40  # but the stage must be this many times longer than what dmc adds to it
_CALLS_SHARE = 0.1  # of a cell's time, for the fixed cost of one stage's calls


@dataclass
class TimeBudget:
    """The time of a whole run, which its unfinished cells share equally."""

    seconds: float
    elapsed: Callable[[], float]
    threads_a_cell: float = 1.0  # the coordinator keeps this up to date

    @property
    def is_overdue(self) -> bool:
        """Cutting a stage short costs the guarantee, so it is worth a little more time."""
        return self.elapsed() > self.seconds + max(0.1 * self.seconds, 0.25)

    def thread_seconds(self) -> float:
        return (self.seconds - self.elapsed()) * self.threads_a_cell


def allowance(
    goal: Goal, history: History, request: AskBudget, budget: TimeBudget | None
) -> Allowance:
    most = goal.max_samples
    left = UNREACHABLE if most is None else max(most - history.n_samples, 0)
    if budget is None or not left:
        return Allowance(left)
    if (seconds := budget.thread_seconds()) <= 0:
        return Allowance(0)
    timed = [stage for stage in history.stages if stage.n_drawn]
    work = {series: [s for s in timed if s.draw.series == series] for series in request.shares}
    if not all(work.values()):
        return Allowance(0, timing=min(2, left))
    # Overhead and the machine's hiccups only ever add time, so the lower cost is the truer.
    cost = sum(share * min(map(_cost, work[s][-2:])) for s, share in request.shares.items())
    size = int(_PLANNED_SHARE * seconds / cost)
    fewest = min(math.ceil(budget.threads_a_cell), SMALL_STAGE_BLOCKS)
    fixed = sum(map(_call_seconds, work.values()))
    blocks = max(int(_CALLS_SHARE * seconds / max(fixed, 1e-9)) // fewest, 1) * fewest
    granted = Allowance(min(size, left), blocks=blocks * (blocks < SMALL_STAGE_BLOCKS))
    stages, *others = work.values()
    enough = max(min(_TIMING_SHARE * seconds, _TIMING_SECONDS), _OVERHEADS * fewest * CALL_SECONDS)
    if others or size >= left or left < 16 or _is_timed(stages, enough, seconds):
        return granted
    # Few, ever longer calls are what tells a call's fixed cost from a sample's.
    timing = max(int(enough / cost), 8 * _evaluations(stages[-1]))
    share = 2 if fixed > _cost(stages[-1]) * _rows(stages[-1]) / 2 else 8
    return Allowance(size, max(min(timing, size // share, left // 8), 2), fewest)


def _evaluations(stage: Past) -> int:
    return stage.n_drawn * stage.draw.weight


def _rows(stage: Past) -> float:
    return _evaluations(stage) / stage.n_calls


def _cost(stage: Past) -> float:
    """The seconds of one thread for an evaluation, with its share of its call's fixed cost."""
    return max(stage.busy_seconds, 1e-6) / _evaluations(stage)


def _call_seconds(stages: list[Past]) -> float:
    """What a call costs however few its samples, by a line through the shortest and the longest."""
    short, long = min(stages, key=_rows), max(stages, key=_rows)
    quickest = min(stage.busy_seconds / stage.n_calls for stage in stages)
    if _rows(long) < 2 * _rows(short):
        return 0.0
    slope = (long.busy_seconds / long.n_calls - quickest) / (_rows(long) - _rows(short))
    return max(quickest - slope * _rows(short), 0.0)


def _is_timed(stages: list[Past], enough: float, thread_seconds: float) -> bool:
    """Whether the last stage was long because of its size, as an earlier one must confirm."""
    if len(stages) < 2:
        return False
    *earlier, last = stages
    best = min(map(_cost, earlier))
    # While the cost still falls, it is mostly that of calls, imports or compilation.
    steady = _cost(last) > 0.7 * best and min(best, _cost(last)) * _evaluations(last) >= enough / 2
    # The first two stages are not held against it, as each worker may have had to compile.
    return steady or sum(stage.busy_seconds for stage in stages[2:]) > thread_seconds / 3

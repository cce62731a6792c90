"""What a cell may still draw: a time budget becomes a number of samples before they are drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from dmc.engine.pacing import CALL_SECONDS
from dmc.rules.history import History, Past
from dmc.rules.protocol import Goal
from dmc.rules.requests import Allowance, AskBudget, Draw
from dmc.sampling.schedule import SMALL_STAGE_BLOCKS
from dmc.theory.search import UNREACHABLE

# An answer has at least this many blocks however dear calls are, to be checked for dependence.
LEAST_ANSWER_BLOCKS = 6

_PLANNED_SHARE = 0.8  # of the time left, so that a stage seldom has to be cut short
_TIMING_SHARE = 0.02  # of a cell's time, for a stage that measures the sampler
_TIMING_SECONDS = 0.5  # this much is always enough for that
_OVERHEADS = 40  # but the stage must be this many times longer than what dmc adds to it
_CALLS_SHARE = 0.05  # of a cell's time, for the fixed cost of one stage's calls
_MANY_BLOCKS = 256  # no stage needs more than these to reach full batches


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
    goal: Goal,
    history: History,
    request: AskBudget,
    budget: TimeBudget | None,
    batch_of: Callable[[Draw], int],
) -> Allowance:
    """`batch_of` gives the most evaluations in one call of a stage."""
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
    speeds = {series: _Speed(stages, batch_of(stages[-1].draw)) for series, stages in work.items()}
    fixed = sum(speed.call_seconds for speed in speeds.values())
    fewest = min(math.ceil(budget.threads_a_cell), SMALL_STAGE_BLOCKS)
    blocks = max(int(_CALLS_SHARE * seconds / max(fixed, 1e-9)) // fewest, 1) * fewest
    calls = min(max(blocks, LEAST_ANSWER_BLOCKS), SMALL_STAGE_BLOCKS)
    cost = sum(share * speeds[series].cost() for series, share in request.shares.items())
    size = max(int((_PLANNED_SHARE * seconds - calls * fixed) / cost), 0)
    speed, *others = speeds.values()
    enough = max(min(_TIMING_SHARE * seconds, _TIMING_SECONDS), _OVERHEADS * fewest * CALL_SECONDS)
    if others or not size or size >= left or left < 16 or speed.is_known(enough, seconds):
        return Allowance(min(size, left), blocks=blocks * (blocks < _MANY_BLOCKS))
    return Allowance(size, min(speed.timing_size(enough, seconds, fewest), left // 8), fewest)


class _Speed:
    """What the stages of one series have shown of a call's fixed cost and of an evaluation's."""

    def __init__(self, stages: list[Past], batch: int) -> None:
        self._stages, self._batch = stages, batch
        self._short, self._long = min(stages, key=_rows), max(stages, key=_rows)
        # Overhead and the machine's hiccups only ever add time, so the lowest cost is the truest.
        self._best = min([*stages[-2:], self._long], key=_cost)
        self._calls_differ = _rows(self._long) >= 2 * _rows(self._short)
        self.call_seconds = self._intercept() if self._calls_differ else 0.0

    def cost(self, trust: float = 4) -> float:
        """The seconds for an evaluation in a full batch, put at most `trust` times below any
        seen."""
        seen = _cost(self._best)
        own = max(seen - self.call_seconds / _rows(self._best), seen / trust)
        return min(own + self.call_seconds / self._batch, seen)

    def is_known(self, enough: float, thread_seconds: float) -> bool:
        """Whether a stage was long because of its size, as another one must confirm."""
        if len(self._stages) < 2:
            return False
        # The first two stages are not held against it, as each worker may have had to compile.
        if sum(stage.busy_seconds for stage in self._stages[2:]) > thread_seconds / 3:
            return True
        if self._longer_calls_would_tell():
            return False
        # A cost that has just fallen by more than longer calls explain was that of a cold start.
        *earlier, last = self._stages
        expected = min(
            _cost(s) - self.call_seconds * (1 / _rows(s) - 1 / _rows(last)) for s in earlier
        )
        long_enough = _cost(self._best) * _evaluations(self._best) >= enough / 2
        return long_enough and _cost(last) > expected / 2

    def timing_size(self, enough: float, thread_seconds: float, calls: int) -> int:
        """Few, ever longer calls are what tells a call's fixed cost from an evaluation's."""
        cost, longest = self.cost(trust=16), int(calls * _rows(self._long))
        size = max(enough / cost, 2 * longest)
        if not self._longer_calls_would_tell():
            return max(int(min(size, thread_seconds / 10 / cost)), 2)
        size = min(max(size, 16 * longest), calls * self._batch)
        return int(max(min(size, thread_seconds / 10 / cost), 2 * longest))

    def _longer_calls_would_tell(self) -> bool:
        mostly_fixed = self.call_seconds / _rows(self._best) > 0.3 * _cost(self._best)
        return 2 * _rows(self._long) <= self._batch and (mostly_fixed or not self._calls_differ)

    def _intercept(self) -> float:
        """What a call of no samples would cost, by a line through the shortest and the longest."""
        quickest = min(stage.busy_seconds / stage.n_calls for stage in self._stages)
        rise = self._long.busy_seconds / self._long.n_calls - quickest
        slope = rise / (_rows(self._long) - _rows(self._short))
        return max(quickest - slope * _rows(self._short), 0.0)


def _evaluations(stage: Past) -> int:
    return stage.n_drawn * stage.draw.weight


def _rows(stage: Past) -> float:
    return _evaluations(stage) / stage.n_calls


def _cost(stage: Past) -> float:
    """The seconds of one thread for an evaluation, with its share of its call's fixed cost."""
    return max(stage.busy_seconds, 1e-6) / _evaluations(stage)

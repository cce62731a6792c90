"""How the stages of all levels are fitted to one budget, before they are drawn."""

from typing import NamedTuple

from dmc.rules.levels.allocation import Allocation, largest
from dmc.rules.levels.ladder import Ladder, Sizes, series_of
from dmc.rules.protocol import Goal
from dmc.rules.requests import AskBudget, AskHistory, Role, Steps
from dmc.theory.search import UNREACHABLE

_TIMING_PART = 0.04  # of the budget, for each stage that times the levels


class Purse(NamedTuple):
    """What is left of the budget: the samples of each level that would use all of it."""

    most: Sizes

    def part_for(self, sizes: Sizes) -> float:
        """The part of the budget that these samples take."""
        pairs = zip(sizes, self.most, strict=True)
        return sum(n / most if most else float(n and UNREACHABLE) for n, most in pairs)

    def allows(self, sizes: Sizes) -> bool:
        return sum(sizes) <= min(self.most) or self.part_for(sizes) < 1 - 1e-12

    def evenly(self, part: float) -> int:
        """The samples of every level that take this part of the budget."""
        return int(part / self.part_for((1,) * len(self.most)))

    @property
    def costs(self) -> list[float]:
        return [1 / max(most, 1) for most in self.most]

    def best_round(self, allocation: Allocation) -> Sizes | None:
        """The narrowest round that fits or, if none proves anything, the best for a bare mean."""
        even = (self.evenly(1 - 1e-12),) * len(self.most)
        bare = even if even[0] >= allocation.least else largest(allocation.shares, self.allows)
        return largest(allocation.sizes, self.allows) or bare


def purse_for(goal: Goal, ladder: Ladder, wanted: Sizes, part: float = 1.0) -> Steps[Purse]:
    """What is left, measured well enough to tell whether `wanted` takes more than `part` of it.

    Short stages are mostly overhead, so the levels are timed on ever longer ones for as long as
    that makes them look much cheaper.
    """
    purse = yield from _ask(goal, ladder)
    timed = (0,) * len(ladder)
    while goal.timed and purse.part_for(wanted) > part:
        sizes = tuple(int(_TIMING_PART / len(ladder) * most) for most in purse.most)
        if min(sizes) < 2 or all(n < 2 * before for n, before in zip(sizes, timed, strict=True)):
            break
        timed = tuple(map(min, sizes, wanted))
        yield from ladder.draw(timed, Role.TIMING)
        purse, timed = (yield from _ask(goal, ladder)), sizes
    return purse


def _ask(goal: Goal, ladder: Ladder) -> Steps[Purse]:
    if not goal.timed:
        left = (yield AskBudget({series_of(0): 1.0})).size if goal.budgeted else UNREACHABLE**2
        return Purse((left,) * len(ladder))
    while True:
        allowances = []
        for level in range(len(ladder)):
            allowances.append((yield AskBudget({series_of(level): 1.0})))
        # Samples that came from a checkpoint have told nothing of this machine's speed.
        untimed = [each.timing * (not each.size) for each in allowances]
        if not any(untimed) or not (yield from _has_room(goal, untimed)):
            return Purse(tuple(each.size for each in allowances))
        yield from ladder.draw(untimed, Role.TIMING)


def _has_room(goal: Goal, sizes: list[int]) -> Steps[bool]:
    history = yield AskHistory()
    return bool(history.n_samples + sum(sizes) <= (goal.max_samples or UNREACHABLE))

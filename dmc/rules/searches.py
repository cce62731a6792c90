"""How long to search for mass that a density starves. A peak that no point touches stays unseen."""

import math

import numpy as np

from dmc.reductions.learning import Units
from dmc.reductions.search import Clue
from dmc.rules.learning import Learned, Learner
from dmc.rules.planning import finest_precision
from dmc.rules.protocol import Goal
from dmc.rules.requests import Steps

LEAST_SEARCH, MOST_SEARCH = 1 << 16, 1 << 23
_LONG_SEARCH = 1 << 20
_MOST_NORMAL_SEARCH = 1 << 18  # Wide normal points see further than any number of plain ones.
_TWIN_HITS = 7
_PEAKED = 100  # the kurtosis of plain points


def add_maps(
    learner: Learner, learned: Learned, goal: Goal, quasi: bool
) -> Steps[tuple[Learned, Clue]]:
    """Add maps while searches find mass for them. Also returns what the last search found."""
    while True:
        # A broad integrand's far tails always look starved, and a map for them gains nothing.
        is_peaked = not learned.lesson.effective or learned.plain()[1] > _PEAKED
        reasons = (
            LEAST_SEARCH,
            _LONG_SEARCH * (learner.was_surprised or _is_level(learned)),
            0 if quasi and not is_peaked else _part_of_a_plain_run(learned, goal),
            _to_meet_a_twin(learned),
        )
        size = int(min(max(reasons), _MOST_NORMAL_SEARCH if learner.space.normal else MOST_SEARCH))
        better, clue = yield from learner.extend(learned, size, is_peaked)
        if better is learned:
            return learned, clue
        learned = better


def _is_level(learned: Learned) -> bool:
    """Whether an output has shown nothing but a constant, which users seldom integrate."""
    moments = learned.lesson.moments
    return bool(np.any(moments.spread <= 1e-9 * Units.of(moments).scale))


def _part_of_a_plain_run(learned: Learned, goal: Goal) -> float:
    """A plain run is a search too, and takes about 8·(σ/ε)² points. This is an eighth of those."""
    if not goal.tolerance.given:
        return 0
    precision = finest_precision(goal.tolerance.at(learned.lesson.moments.mean), learned.plain()[0])
    return max(precision, _LONG_SEARCH**-0.5) ** -2


def _to_meet_a_twin(learned: Learned) -> float:
    """The points that would meet a copy of the learned peak several times, wherever it stood."""
    lesson = learned.lesson
    if lesson.high_mass <= 0.1 * math.sqrt(lesson.second * lesson.moments.n):
        return 0
    return _TWIN_HITS * lesson.moments.n / lesson.high_volume

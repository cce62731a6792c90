"""Learning a density on pilots. It sets the cost and never the confidence.

One map is learned at a time. A search then looks for mass that the density starves, and a new map
starts from there: so each of several peaks gets a map of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dmc.kernels import normal_quantile
from dmc.kernels.maps import FLAT_EDGES
from dmc.reductions.learning import MOST_AXES, Learning, Lesson, Units
from dmc.reductions.moments import EMPTY, Moments
from dmc.reductions.search import Clue, Search
from dmc.rules.requests import AskBudget, Draw, Steps
from dmc.theory import refinement
from dmc.theory.density import Density, Map
from dmc.values import some

PILOT = 1 << 14
_MOST_PILOTS = 30  # for one map
_MOST_MAPS, _MOST_SHARE = 12, 0.9
_WIDTHS = (1.5, 2.0, 3.0, 5.0)  # of the searches in the tails, in standard deviations
_ENOUGH_HITS = 50


class Space(NamedTuple):
    dimension: int
    normal: bool  # whether points are standard normals, or else lie in the unit cube
    has_tails: bool  # whether the cube's faces may stand for infinity
    unbounded: bool  # whether limits may be infinite, so that mass can lie at any distance
    locate: Callable[[np.ndarray], np.ndarray]  # from such points to the user's coordinates


class Learned(NamedTuple):
    """A density, with a pilot that was drawn from it and the units of that pilot's sums."""

    density: Density
    lesson: Lesson
    units: Units

    def plain(self) -> tuple[np.ndarray, float]:
        """The standard deviations and the largest kurtosis that plain points would have."""
        second, fourth = self.lesson.plain / self.lesson.moments.n
        variance = np.maximum(second, 1e-100)
        return self.units.scale * np.sqrt(second), float(np.max(fourth / variance / variance))


@dataclass
class Learner:
    space: Space
    pilot: int = PILOT  # its size
    reserve: int | None = None  # the part of a budget that learning leaves for the answer
    spent: int = 0
    was_surprised: bool = False  # whether a few points have made up a pilot's variance
    searched: Moments = EMPTY  # of the searches with plain points

    def spare(self, wanted: int) -> Steps[int]:
        """`wanted`, or as many as the budget leaves for learning."""
        if self.reserve is None:
            return wanted
        return max(min(wanted, (yield AskBudget()).size - self.reserve), 0)

    def settle(self, density: Density, units: Units) -> Steps[Learned]:
        """Refine the last map until two pilots in a row bring no gain."""
        heading, least, idle = np.zeros(self.space.dimension), math.inf, 0
        for count in range(1, _MOST_PILOTS + 1):
            lesson = yield from self._draw("learning", self.pilot, Learning(density, units))
            learned, last = Learned(density, lesson, units), density.maps[-1]
            units = Units.of(lesson.moments)
            self.was_surprised |= some(lesson.moments.kurtosis > self.pilot / 16)
            # On a narrow peak the variance rises before it falls, so few points prove no plateau.
            if lesson.effective > self.pilot / 160:
                spread = math.exp(np.log(lesson.moments.spread + 1e-300).mean())
                idle, least = (idle + 1) * (spread > 0.96 * least), min(least, spread)
            is_blank = not lesson.effective or (not last.edges and last.direction is None)
            if idle == 2 or (is_blank and count >= 3) or not (yield from self._may_go_on()):
                break
            if lesson.effective:
                density = _improved(density, lesson, heading)
        return learned

    def extend(self, learned: Learned, size: int, tails: bool) -> Steps[tuple[Learned, Clue]]:
        """Search, and learn another map if that finds starved mass and the map is a gain.

        Also returns what the search found. Without a gain, `learned` itself comes back.
        """
        clue = yield from self._search(learned, size, tails)
        density, units = learned.density, Units.of(learned.lesson.moments)
        if not clue.hits or len(density.maps) >= _MOST_MAPS or not (yield from self._may_go_on()):
            return learned, clue
        shares = (*(share / 2 for share in density.shares), 0.5)
        seeded = Density(density.normal, (*density.maps, self._seed(clue)), shares)
        better = yield from self.settle(seeded, units)
        if not better.lesson.rival > 1.5 * better.lesson.second:
            return learned, clue
        # A flat map that has lost its share can go. Any other must stay: one map alone, with its
        # bins of equal probability, would let go of a spike that holds little of the mass.
        is_spare = density.is_flat and better.density.shares[-1] >= _MOST_SHARE
        if is_spare and (yield from self._may_go_on()):
            alone = Density(density.normal, better.density.maps[-1:])
            better = yield from self.settle(alone, Units.of(better.lesson.moments))
        return better, clue

    def _search(self, learned: Learned, size: int, tails: bool) -> Steps[Clue]:
        """Ever wider points, until they meet enough starved mass; failing that, plain ones."""
        units, best = Units.of(learned.lesson.moments), Clue()
        for width in (*_WIDTHS * (self.space.unbounded or (tails and self.space.has_tails)), 1.0):
            if n := (yield from self.spare(size if width == 1 else self.pilot)):
                search = Search(learned.density, units, width)
                clue = yield from self._draw("search", n, search, width)
                self.searched = self.searched.merge(clue.moments if width == 1 else EMPTY)
                if clue.hits >= _ENOUGH_HITS:
                    return clue
                best = clue if clue.hits and (width == 1 or clue.hits > best.hits) else best
        return best

    def _seed(self, clue: Clue) -> Map:
        """A first map for the starved mass."""
        # What a search of n points met fills about 1/n of the space. A pilot must meet it again.
        width = min((200 * PILOT / self.pilot / clue.moments.n) ** (1 / self.space.dimension), 1)
        # A wide bump only shifts normal points, and one rotated axis does that for less.
        if self.space.normal and (clue.hits >= _ENOUGH_HITS / 2 or width > 0.75):
            has_trend = refinement.clearness(clue.total, clue.total_noise)
            direction = -refinement.unit_vector(clue.total if has_trend else clue.place)
            return Map({0: refinement.bump(float((direction * clue.place).sum()), 1)}, direction)
        scores = clue.place if self.space.normal else normal_quantile(clue.place.copy())
        return Map({j: refinement.bump(z, width) for j, z in enumerate(scores[:MOST_AXES])})

    def _may_go_on(self) -> Steps[bool]:
        return (yield from self.spare(self.pilot)) == self.pilot

    def _draw(
        self, name: str, size: int, reduce: Learning | Search, width: float = 0
    ) -> Steps[Any]:
        self.spent += size
        tuning = {"density": reduce.density, "explore": len(reduce.units.scale), "width": width}
        draw = Draw(size, reduce=reduce, name=name, continues=True, tuning=tuning, estimates=False)
        # These points cost more than a run's, so a time budget must not be measured by them.
        return (yield replace(draw, series="learning"))


def _improved(density: Density, lesson: Lesson, heading: np.ndarray) -> Density:
    """One step for the last map. `heading` gathers the pilots' pulls, each by its clearness."""
    last = density.maps[-1]
    direction = last.direction
    # A first rotation would spoil the edges that have been learned without it.
    may_turn = density.normal and len(heading) > 1 and (direction is not None or not last.edges)
    if may_turn and (weight := refinement.clearness(lesson.pull, lesson.pull_noise)):
        # Axis 0 points away from the mass, as floating point resolves the lower tail better.
        away = -refinement.unit_vector(lesson.pull)
        heading += weight * (
            -away if direction is not None and (away * direction).sum() < 0 else away
        )
        direction = refinement.unit_vector(heading)
    is_new_frame = last.direction is None and direction is not None
    edges = {} if is_new_frame else _next_edges(last.edges, lesson)
    maps = (*density.maps[:-1], Map(edges, direction))
    return replace(density, maps=maps, shares=_next_shares(density.shares, lesson))


def _next_edges(edges: dict[int, np.ndarray], lesson: Lesson) -> dict[int, np.ndarray]:
    squares, effective = lesson.squares, lesson.effective
    uneven = np.flatnonzero(refinement.uneven_axes(squares, effective)).tolist()
    kept = {j for j in edges if effective < 30 or refinement.is_useful(edges[j], squares[j])}
    trust = min(effective / 300, 1)
    return {
        j: refinement.refined(edges.get(j, FLAT_EDGES), squares[j], trust)
        for j in sorted(kept | set(uneven) - set(edges))
    }


def _next_shares(shares: tuple[float, ...], lesson: Lesson) -> tuple[float, ...]:
    """Kleiss and Pittau's (1994) step, between the last map and all the others."""
    if len(shares) == 1 or lesson.effective < 10:
        return shares
    before, part = shares[-1], min(float(lesson.squares[0].sum()) / lesson.second, 1)
    own, others = math.sqrt(before * part), math.sqrt((1 - before) * (1 - part))
    after = min(max(own / (own + others), 1 - _MOST_SHARE), _MOST_SHARE)
    return (*(share * (1 - after) / (1 - before) for share in shares[:-1]), after)

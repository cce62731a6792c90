"""The levels of a multilevel run: how they are drawn side by side, and what they have shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.history import History
from dmc.rules.requests import Draw, Role, Steps
from dmc.theory.mean_bounds import normal_quantile
from dmc.theory.tolerance import Interval
from dmc.values import Values, plain

LEVEL = "level"  # the sampler's keyword
Sizes = tuple[int, ...]  # a number of samples for each level

# A cost that is far too high must not shrink a level's calls to a sample or two.
_MOST_ASSUMED_WIDTH = 1 << 14


class Level(int):
    """A level's number. The width goes with it, as a tuning holds only the sampler's keywords."""

    width = 1  # about how many numbers one of its samples holds in memory


def series_of(level: int) -> str:
    return f"level {level}"


def level_draw(level: int, size: int, role: Role, width: int = 1) -> Draw:
    series, number = series_of(level), Level(level)
    number.width = width
    return Draw(size, role, name=f"{role.value} of {series}", tuning={LEVEL: number}, series=series)


@dataclass(frozen=True)
class Seen:
    """The moments of each level. Its tables have a row a level, and a column an output."""

    levels: tuple[Moments, ...]

    def merge(self, other: "Seen") -> "Seen":
        return Seen(tuple(a.merge(b) for a, b in zip(self.levels, other.levels, strict=True)))

    @property
    def sizes(self) -> Sizes:
        return tuple(level.n for level in self.levels)

    @property
    def shape(self) -> tuple[int, ...]:
        return max(level.shape for level in self.levels)

    def table(self, name: str) -> np.ndarray:
        rows = np.empty((len(self.levels), math.prod(self.shape)))
        for row, level in zip(rows, self.levels, strict=True):
            row[:] = getattr(level, name)
        return rows

    def as_values(self, by_output: np.ndarray) -> Values:
        return plain(by_output.reshape(self.shape))

    @property
    def mean(self) -> Values:
        """That of the finest level; NaN while a level has no sample."""
        return self.as_values(self.table("mean").sum(axis=0))

    @property
    def errors(self) -> np.ndarray:
        """The table of the standard errors of the levels' means."""
        n = np.array(self.sizes, dtype=float)[:, None]
        return np.where(n > 1, self.table("std") / np.sqrt(np.maximum(n, 1)), math.inf)

    @property
    def error(self) -> Values:
        return self.as_values(np.hypot.reduce(self.errors, axis=0))

    def band(self, alpha: float) -> Interval:
        """The central limit theorem's interval. It proves nothing."""
        return Interval.around(self.mean, normal_quantile(alpha) * self.error)

    def overall(self) -> Moments:
        """For the result: the spread of a sum of one sample a level, and the largest kurtosis."""
        spread = self.as_values(np.hypot.reduce(self.table("spread"), axis=0))
        kurtosis = self.as_values(self.table("kurtosis").max(axis=0))
        return Moments(sum(self.sizes), self.mean, spread, 0 * spread, kurtosis)


@dataclass(frozen=True)
class Ladder:
    """The levels, by what a sample of each is said to cost, and the bound on their kurtosis."""

    costs: tuple[float, ...]
    kurtosis: float

    def __len__(self) -> int:
        return len(self.costs)

    def work(self, sizes: Sequence[int]) -> float:
        return sum(n * cost for n, cost in zip(sizes, self.costs, strict=True))

    def draw(self, sizes: Sequence[int], role: Role) -> Steps[Seen]:
        """Every level gets a stage, even an empty one, so that a level's streams are the same in
        every cell of a sweep and in a run that continues another."""
        draws = (level_draw(level, n, role, self._width(level)) for level, n in enumerate(sizes))
        return Seen((yield tuple(draws)))

    def seen_in(self, history: History) -> Seen:
        return Seen(tuple(history.pooled(series_of(level)) for level in range(len(self))))

    def _width(self, level: int) -> int:
        """A level may hold a fine grid and yet draw few random numbers: only its cost tells."""
        return int(min(max(self.costs[level] / self.costs[0], 1), _MOST_ASSUMED_WIDTH))

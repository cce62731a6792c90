"""What a search finds of mass that a density starves. Batches are as in learning.py."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmc.kernels import normal_quantile
from dmc.reductions.learning import STARVED, Units
from dmc.reductions.moments import EMPTY, Moments
from dmc.reductions.reduction import Reduction
from dmc.theory.density import DEFENSIVE, Density
from dmc.values import Samples


class Clue(NamedTuple):
    """Sums over the points at which the size y of f/p is above STARVED."""

    moments: Moments = EMPTY  # of f, at all the points
    hits: int = 0
    mass: float = 0.0  # |y|, weighted as if the points came from p
    fourth: float = 0.0  # y⁴ likewise
    total: Any = 0.0  # their coordinates
    total_noise: float = 0.0  # the squares of those
    heaviest: float = 0.0  # the largest term of `mass`
    place: Any = None  # its point

    def merge(self, other: "Clue") -> "Clue":
        best = other if self.place is None or other.heaviest > self.heaviest else self
        sums = [mine + theirs for mine, theirs in zip(self[1:6], other[1:6], strict=True)]
        return Clue._make([self.moments.merge(other.moments), *sums, best.heaviest, best.place])


@dataclass(frozen=True, eq=False)
class Search(Reduction):
    """For plain points whose normal scores were multiplied by `width`."""

    density: Density
    units: Units
    width: float

    kind = Clue

    def of(self, samples: Samples, moments: Moments) -> Clue:
        f, z = self.units.split(samples)
        moments = self.units.moments(f)
        # The density is dear to look up, and low values are not starved wherever they lie.
        high = abs(self.units.sizes(f)) > STARVED * DEFENSIVE
        if not high.any():
            return Clue(moments)
        f, z = f[:, high], z[:, high]
        p = self.density.at(z)
        y = abs(self.units.sizes(f / p))
        if not (starved := y > STARVED).any():
            return Clue(moments)
        z, y = z[:, starved], y[starved]
        masses = y * p[starved] * self._weights(z)
        with np.errstate(over="ignore"):
            fourth = float(np.minimum(masses * y * y * y, 1e250).sum())
        sums = float(masses.sum()), fourth, z.sum(axis=1), float(np.square(z).sum())
        return Clue(moments, len(y), *sums, float(masses.max()), z[:, masses.argmax()].copy())

    def _weights(self, z: np.ndarray) -> np.ndarray | float:
        """The plain law's density over that of the search."""
        if self.width == 1:
            return 1.0
        scores = z if self.density.normal else normal_quantile(z.copy())
        logs = np.log(self.width) - np.square(scores) * (1 - self.width**-2) / 2
        return np.exp(np.minimum(logs.sum(axis=0), 100))

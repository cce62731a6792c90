"""An integrand's mass in ever more distant shells of an unbounded domain.

A batch has a row for each point: each output's mass, then the size that a run's sample of that
output would have there, and last the shell.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmc.reductions.moments import EMPTY, Moments
from dmc.reductions.reduction import Reduction
from dmc.values import Samples

SHELLS = 22  # Shell i holds 2^−(i + 2) of the plain points, and the last ends near |x| = 10¹².


class Masses(NamedTuple):
    """Arrays have a row for each shell and a column for each output."""

    moments: Moments = EMPTY
    total: Any = 0.0
    height: Any = 0.0  # the mean size of the samples, weighted by their mass

    def merge(self, other: "Masses") -> "Masses":
        total = self.total + other.total
        share = other.total / np.where(total > 0, total, 1)
        height = self.height * (1 - share) + other.height * share
        return Masses(self.moments.merge(other.moments), total, height)


@dataclass(frozen=True)
class Shells(Reduction):
    kind = Masses

    def of(self, samples: Samples, moments: Moments) -> Masses:
        masses, sizes = np.hsplit(samples[:, :-1], 2)
        shells = samples[:, -1].astype(np.intp)
        total, height = np.zeros((2, SHELLS, masses.shape[1]))
        np.add.at(total, shells, masses)
        np.add.at(height, shells, sizes * (masses / np.where(total > 0, total, 1)[shells]))
        return Masses(moments, total, height)

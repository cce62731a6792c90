"""The absolute third moment, for a method that is given a bound on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.reductions.moments import Moments
from dmc.reductions.reduction import Reduction
from dmc.values import Samples, Values, plain


class Cubed(NamedTuple):
    moments: Moments
    cubes: Values = 0.0  # the sum of |sample − its batch's mean|³, in the reduction's unit

    def merge(self, other: "Cubed") -> "Cubed":
        return Cubed(self.moments.merge(other.moments), self.cubes + other.cubes)


@dataclass(frozen=True)
class Cubes(Reduction):
    unit: float  # about the samples' spread, so that the cubes neither overflow nor vanish

    kind = Cubed

    def of(self, samples: Samples, moments: Moments) -> Cubed:
        sizes = np.abs(np.subtract(samples, moments.mean, dtype=float)) / self.unit
        with np.errstate(over="ignore"):
            return Cubed(moments, plain(np.einsum("i...,i...,i...->...", sizes, sizes, sizes)))

    def third_moment(self, value: Cubed) -> Values:
        """The sample's E|Y − μ|³/σ³; 0 for a constant."""
        with np.errstate(all="ignore"):
            third = value.cubes / value.moments.n / np.divide(value.moments.spread, self.unit) ** 3
        return plain(np.where(np.isfinite(third), third, 0.0))

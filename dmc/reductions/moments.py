"""A sample reduced to its count and first four moments, and how two such reductions merge."""

import math
from typing import NamedTuple

import numpy as np

from dmc.kernels.powers import standard_moments, standardise
from dmc.values import Samples, Values


class Moments(NamedTuple):
    """Count, mean and *standardised* central moments, so that no scale overflows them.

    `spread` is the root mean square deviation (divisor n). A constant has a spread of exactly 0,
    and then a skewness and kurtosis of 0.
    """

    n: int
    mean: Values
    spread: Values
    skewness: Values
    kurtosis: Values

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.mean, "shape", ())

    @property
    def std(self) -> Values:
        """The standard deviation with divisor n − 1; 0 for a single sample."""
        return self.spread * math.sqrt(self.n / max(self.n - 1, 1))

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both samples together, in a unit that keeps every power near 1."""
        if not self.n or not other.n:
            return self if self.n else other
        n = self.n + other.n
        left, right = self.n / n, other.n / n
        gap = other.mean - self.mean
        unit = self.spread + other.spread + abs(gap)
        unit = unit + (unit == 0)
        a2, a3, a4 = self._about(-right * gap / unit, unit)
        b2, b3, b4 = other._about(left * gap / unit, unit)
        powers = left * a2 + right * b2, left * a3 + right * b3, left * a4 + right * b4
        return Moments(n, *standardise(self.mean + right * gap, unit, *powers))

    def _about(self, offset: Values, unit: Values) -> tuple[Values, Values, Values]:
        """Mean second to fourth powers about a point `offset` units below the mean."""
        spread = self.spread / unit
        second, square = spread * spread, offset * offset
        third = self.skewness * second * spread
        fourth = self.kurtosis * second * second
        return (
            second + square,
            third + offset * (3 * second + square),
            fourth + 4 * offset * third + square * (6 * second + square),
        )


EMPTY = Moments(0, math.nan, 0.0, 0.0, 0.0)


def moments_of(samples: Samples) -> Moments:
    """Reduce an (n,) or (n, k) array. A non-finite sample leaves a non-finite mean."""
    if samples.dtype == bool and samples.ndim == 1:
        return moments_of_events(int(np.count_nonzero(samples)), len(samples))
    return Moments(len(samples), *standard_moments(samples))


def moments_of_events(hits: Values, n: int) -> Moments:
    """The moments of n samples of which `hits` are 1 and the rest 0."""
    p, q = hits / n, (n - hits) / n
    return Moments(n, *standardise(p, 1.0, p * q, p * q * (q - p), p * q * (1 - 3 * p * q)))

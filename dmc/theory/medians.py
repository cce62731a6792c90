"""Sizes for a median of independent groups, after Gajek, Niemiro and Pokarowski (2012)."""

import math
from fractions import Fraction
from functools import lru_cache

from dmc.theory.search import UNREACHABLE, least_integer

# By Chebyshev, a group of 8.35·σ²/(εμ)² samples misses with probability 1/8.35 < 0.12.
_GROUP_RISK = Fraction(12, 100)
_GROUP_FACTOR = 8.35


@lru_cache(maxsize=256)
def group_count(alpha: float) -> int:
    """The least odd number of groups of which most miss with probability ≤ α."""

    def most_miss(groups: int) -> Fraction:
        chances = (
            math.comb(groups, k) * _GROUP_RISK**k * (1 - _GROUP_RISK) ** (groups - k)
            for k in range(groups // 2 + 1, groups + 1)
        )
        return sum(chances, Fraction(0))

    return 2 * least_integer(lambda half: most_miss(2 * half + 1) <= alpha, 0) + 1


def group_size(error: float, relative_variance: float) -> int:
    return math.ceil(min(_GROUP_FACTOR * relative_variance / error / error, UNREACHABLE))


def group_error(size: int, relative_variance: float) -> float:
    """The inverse of `group_size`."""
    return math.sqrt(_GROUP_FACTOR * relative_variance / size)


def group_threshold(error: float, mean_max: float, dispersion_max: float) -> int:
    """The sum at which a group stops, if μ ≤ mean_max and σ²/μ ≤ dispersion_max."""
    ratio = (1 + error) / error
    least = _GROUP_FACTOR * dispersion_max * ratio * ratio + mean_max + dispersion_max
    return math.ceil(least)

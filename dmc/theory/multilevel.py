"""An interval for a sum of independent means, one for each level, given a bound on each kurtosis.

The bound is dmc's own, and docs/proofs-multilevel.md proves it. Arrays of standard deviations have
a row for each level and a column for each output.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dmc.theory.certificate import variance_shortfall
from dmc.theory.search import UNREACHABLE, least_integer

# Of a round's risk, this much pays for the variances. The width hardly depends on it.
_VARIANCE_SHARE = 0.1
# Any t is valid in Chernoff's bound. These fractions of the largest useful t are tried.
_FRACTIONS = np.exp(-0.002 * np.arange(32) ** 2)[:, None, None]


@lru_cache(maxsize=256)
def least_level_size(levels: int, risk: float, kurtosis: float) -> int:
    """The least number of samples that every level needs for a finite `half_width`."""
    each = risk * _VARIANCE_SHARE / levels
    return least_integer(lambda n: variance_shortfall(n, each, kurtosis) < 1)


def half_width(sizes: Sequence[int], stds: np.ndarray, risk: float, kurtosis: float) -> np.ndarray:
    """For each output, a half-width that holds with probability ≥ 1 − risk.

    `stds` are those of the very samples whose means are summed.
    """
    each = risk * _VARIANCE_SHARE / len(sizes)
    shortfalls = np.array([variance_shortfall(n, each, kurtosis) for n in sizes])
    if np.any(shortfalls >= 1):
        return np.full(stds.shape[1], math.inf)
    upper = stds / np.sqrt(1 - shortfalls)[:, None]
    return sum_deviation(sizes, upper, risk * (1 - _VARIANCE_SHARE), kurtosis)


def sum_deviation(
    sizes: Sequence[int], sigmas: np.ndarray, risk: float, kurtosis: float
) -> np.ndarray:
    """An h with P(|Σ (mean − μ)| > h) ≤ risk, if `sigmas` bound the true standard deviations."""
    n = np.array(sizes, dtype=float)[:, None]
    errors = sigmas / np.sqrt(n)
    # Working in units of the largest error keeps every power finite, at any scale.
    unit = errors.max(axis=0)
    errors = np.where(unit > 0, errors, 1.0) / np.where(unit > 0, unit, 1.0)
    capping = risk / (4 * len(sizes))
    caps = (kurtosis / n) ** 0.25 / capping**0.25
    exponent = math.log(8 / (3 * risk))
    # The best t lies below a normal law's, and below that at which a cap's term takes over.
    normal = np.sqrt(2 * exponent / np.sum(errors**2, axis=0))
    t = _FRACTIONS * np.minimum(normal, (math.log(exponent / capping) + 1) / (errors * caps).max(0))
    x = t * errors
    u = x * caps
    remainder = np.maximum(np.expm1(u) - u * (1 + u / 2 * (1 + u / 3)), 0.0)
    terms = x * x * (1 / 2 + x * np.sqrt(kurtosis / n) / 6) + capping * remainder
    return unit * np.min((exponent + terms.sum(axis=1)) / t[:, 0], axis=0)


def sizes_worth(effective: np.ndarray, least: int) -> tuple[int, ...]:
    """The sizes at which the levels' means are as precise as `effective` samples of known σ.

    The variance's shortfall is about δ = √(least/n), so this solves n·(1 − δ) = effective.
    """
    sizes = (math.sqrt(least) + np.sqrt(least + 4 * effective)) ** 2 / 4
    return tuple(min(math.ceil(n), UNREACHABLE) for n in sizes.tolist())

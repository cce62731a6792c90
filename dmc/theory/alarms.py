"""Tail bounds for the statistics by which a run's samples are checked."""

import math

import numpy as np

from dmc.values import Values, some


def variance_ratio_limit(ratio: Values, freedom: int, risk: float) -> float:
    """What χ²/freedom exceeds with probability `risk`, or a lower bound if `ratio` is below that.

    The bound spares a sound run the import of SciPy.
    """
    least = 1 + 4 * math.sqrt(2 / freedom)
    if not some(ratio > least):
        return least
    from scipy.special import chdtri

    return float(chdtri(freedom, risk)) / freedom


def log_chance_of_signs(larger: np.ndarray, smaller: np.ndarray) -> Values:
    """A bound on the log of the chance of such lopsided counts, if each sign is a fair coin's.

    Along the first axis lie independent pairs. The difference of a pair's counts, over the root of
    their sum, is sub-Gaussian, so Chernoff's bound for χ² holds for the sum of the squares.
    """
    decided = larger + smaller
    freedom = np.maximum(np.add.reduce(decided > 0), 1)
    squares = np.square(larger - smaller, dtype=float) / np.maximum(decided, 1)
    ratio = np.maximum(squares.sum(axis=0) / freedom, 1)
    return freedom / 2 * (1 - ratio + np.log(ratio))


def log_chance_of_overlap(n: int, left: np.ndarray, right: np.ndarray, both: np.ndarray) -> Values:
    """A bound on the log of the chance that two random sets of n positions share `both` or more.

    It is Chernoff's bound for the binomial law, which Hoeffding showed to cover the hypergeometric.
    """
    expected = np.multiply(left, right / n)
    with np.errstate(all="ignore"):
        log_chance = both - expected - both * np.log(both / expected)
    return np.where(both > expected, log_chance, 0.0)

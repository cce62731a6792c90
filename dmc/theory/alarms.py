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


def log_chance_of_twins(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each output's row of two calls: a bound on the log of the chance that equal values keep
    so much to one call, if all the samples are independent and have one law.

    Were each sample dealt to a call by a fair coin, c equal ones would stay together with the
    chance 2^(1 − c). The likelihood ratio of "nine times in ten" to that has a mean of 1, so
    Markov's inequality bounds it. The calls have n samples each, as the coins would have it with a
    chance of at least 1/(2·√n).
    """
    outputs, n = left.shape
    both = np.concatenate([left, right], axis=1)
    order = np.argsort(both, axis=1)
    ordered, is_new = np.take_along_axis(both, order, axis=1), np.ones(both.shape, dtype=bool)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(is_new)
    sizes = np.diff(starts, append=both.size)
    on_left = np.add.reduceat((order < n).ravel(), starts, dtype=int)
    together = math.log(0.9) + (sizes - 1) * math.log(2)
    apart = math.log(0.1)  # This leaves out a factor above 1, which only makes the bound safer.
    ratios = np.where(on_left % sizes == 0, together, apart) * (sizes > 1)
    log_ratio = np.bincount(starts // (2 * n), ratios, outputs)
    return np.minimum(math.log(2 * math.sqrt(n)) - log_ratio, 0.0)

"""Thresholds and costs of drawing until a sum of samples in [0, 1] reaches r.

From Gajek, Niemiro and Pokarowski, "Optimal Monte Carlo integration with fixed relative
precision", Journal of Complexity, 2012. `error` is the relative tolerance ε and θ the mean.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from dmc.theory.search import UNREACHABLE, least_real


def exponent(error: float) -> float:
    """k(ε) = ln(1 + ε) − ε/(1 + ε): the chance to miss by ε is at most exp(−r·k(ε))."""
    if abs(error) < 1e-4:  # the two terms cancel
        return error**2 * (1 / 2 - error * (2 / 3 - error * (3 / 4 - error * 4 / 5)))
    return math.log1p(error) - error / (1 + error)


@lru_cache(maxsize=256)
def threshold(error: float, alpha: float) -> float:
    """The r for which r/N is within the tolerance with probability ≥ 1 − α."""
    return _least_threshold(lambda r: r * exponent(error), error, alpha)


@lru_cache(maxsize=256)
def threshold_for_mean(error: float, alpha: float) -> float:
    """The same for the estimator S/N, whose sum overshoots r by up to 1."""

    def level(r: float) -> float:
        # r·ln(r(1 + ε)/(r + 1)) − (rε − 1)/(1 + ε), without the cancellation
        return r * exponent(error) - r * math.log1p(1 / r) + 1 / (1 + error)

    return _least_threshold(level, error, alpha)


@lru_cache(maxsize=256)
def threshold_for_rmse(error: float) -> float:
    """The r for which E(S/N − θ)² ≤ ε²θ²."""

    def relative_mse(r: float) -> float:
        ratio = r * (r + 1) * (r + 13) / ((r - 3) * (r - 2) * (r - 1))
        w = 6 * math.sqrt(2 * math.pi) * math.exp(1 / (12 * r)) * ratio + r**-0.5 + 2 * r**-1.5
        return 1 / r + w / r**1.5

    return least_real(lambda r: relative_mse(r) <= error**2, 3.0, float(UNREACHABLE))


def cost_upper(error: float, alpha: float) -> float:
    """A bound on θ·E[N] for the rule."""
    return math.log(2 / alpha) / exponent(error) + 1


def cost_lower(error: float, alpha: float) -> float:
    """The θ·E[N] that no rule beats as θ → 0; 0 (no bound) for α above ½."""
    level = max(math.log(1 / (2 * alpha)), 0.0)
    return (level + 1 - math.sqrt(2 * level + 1)) / exponent(-error)


def rmse_cost_lower(error: float) -> float:
    """The θ·E[N] that no rule with a relative root-mean-square error of ε beats."""
    return (1 - error**2) / error**2


def efficiency(error: float, alpha: float, mean: float) -> float:
    """The fixed size that Chernoff's bound would ask for if θ were known, over the rule's cost."""
    above, below = divergence(mean * (1 + error), mean), divergence(mean * (1 - error), mean)
    n = least_real(
        lambda n: math.exp(-n * above) + math.exp(-n * below) <= alpha, 0.0, float(UNREACHABLE)
    )
    return mean * n / (threshold(error, alpha) + 1)


def divergence(p: float, q: float) -> float:
    """The Kullback–Leibler divergence of Bernoulli(p) from Bernoulli(q), for 0 < q < 1."""
    hits = p * math.log(p / q) if p > 0 else 0.0
    misses = (1 - p) * (math.log1p(-p) - math.log1p(-q)) if p < 1 else 0.0
    return hits + misses


def lower_limit(mean: float, n: int, level: float) -> float:
    """The θ ≤ mean with n·KL(mean ‖ θ) = level; the truth is below it with chance ≤ e^−level."""
    return -least_real(lambda x: n * divergence(mean, -x) >= level, -mean, -0.0)


def upper_limit(mean: float, n: int, level: float) -> float:
    """The θ ≥ mean with n·KL(mean ‖ θ) = level; the truth is above it with chance ≤ e^−level."""
    return least_real(lambda x: n * divergence(mean, x) >= level, mean, 1.0)


def _least_threshold(level_above: Callable[[float], float], error: float, alpha: float) -> float:
    def enough(r: float) -> bool:
        return math.exp(-level_above(r)) + math.exp(-r * exponent(-error)) <= alpha

    return least_real(enough, float(min(2 / error, UNREACHABLE)), float(UNREACHABLE))

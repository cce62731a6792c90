"""An interval for the mean from one sample's own moments, given only a bound on the kurtosis.

These bounds are dmc's own; docs/proofs.md proves them.
"""

import math
from functools import lru_cache

from dmc.theory import mean_bounds
from dmc.theory.search import least_integer, minimise

# The shares of a round's risk that are tried for the variance; the mean gets the rest.
_VARIANCE_SHARES = (0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001)


def variance_shortfall(n: int, risk: float, kurtosis: float) -> float:
    """A δ with P(s² ≤ (1 − δ)σ²) ≤ risk: the better of Cantelli's bound and Chernoff's."""
    if n < 2:
        return math.inf
    cantelli = (kurtosis - (n - 3) / (n - 1)) * (1 - risk) / (risk * n)
    chernoff = (kurtosis + 3) * -math.log(risk) / (n // 2)
    return math.sqrt(min(cantelli, chernoff))


def mean_deviation(n: int, risk: float, kurtosis: float) -> float:
    """An x with P(|mean − μ| > x·σ/√n) ≤ risk."""
    cantelli = math.sqrt(1 + math.sqrt((2 + (kurtosis - 3) / n) * (1 - risk) / risk))
    berry_esseen = mean_bounds.deviation(n, risk, math.sqrt(kurtosis))
    return min(cantelli, berry_esseen, _capped_chernoff(n, risk, kurtosis))


@lru_cache(maxsize=1 << 14)
def width_factor(n: int, risk: float, kurtosis: float) -> float:
    """The half-width over s that holds with probability ≥ 1 − risk; infinite for too small n."""
    return min(_split_factor(n, risk, share, kurtosis) for share in _VARIANCE_SHARES)


@lru_cache(maxsize=256)
def least_certified_size(risk: float, kurtosis: float) -> int:
    """The least n with a finite `width_factor`."""
    most = risk * max(_VARIANCE_SHARES)
    return least_integer(lambda n: variance_shortfall(n, most, kurtosis) < 1)


def _split_factor(n: int, risk: float, share: float, kurtosis: float) -> float:
    shortfall = variance_shortfall(n, risk * share, kurtosis)
    if shortfall >= 1:
        return math.inf
    return mean_deviation(n, risk * (1 - share), kurtosis) / math.sqrt(n * (1 - shortfall))


def _capped_chernoff(n: int, risk: float, kurtosis: float) -> float:
    """Chernoff's bound on draws capped at cap·σ√n, which a quarter of the risk pays for."""
    cap = (4 * kurtosis / n) ** 0.25 / risk**0.25
    level = math.log(8 / (3 * risk))
    skew = math.sqrt(kurtosis / n) / 6

    def bound(t: float) -> float:
        u = t * cap
        remainder = max(math.expm1(u) - u - u * u / 2 - u * u * u / 6, 0.0)
        return (level + t * t / 2 + t * t * t * skew + risk / 4 * remainder) / t

    # Any t is valid. The best lies below a normal's √(2·level), and e^u must stay finite.
    largest = min(math.sqrt(2 * level), 700 / cap)
    return bound(minimise(bound, largest * 1e-4, largest))

"""An interval for the mean from one sample's own moments, given only a bound on the kurtosis.

These bounds are dmc's own; docs/proofs.md proves them.
"""

import math
from functools import lru_cache

from dmc.theory import mean_bounds
from dmc.theory.search import least_integer, minimise

# The shares of a round's risk that are tried for the variance; the mean gets the rest.
_VARIANCE_SHARES = (0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001)
_SLACK = 1 + 1e-9  # so that rounding never leaves out a search that would have won


def variance_shortfall(n: int, risk: float, kurtosis: float) -> float:
    """A δ with P(s² ≤ (1 − δ)σ²) ≤ risk: the better of Cantelli's bound and Chernoff's."""
    if n < 2:
        return math.inf
    cantelli = (kurtosis - (n - 3) / (n - 1)) * (1 - risk) / (risk * n)
    chernoff = (kurtosis + 3) * -math.log(risk) / (n // 2)
    return math.sqrt(min(cantelli, chernoff))


def mean_deviation(n: int, risk: float, kurtosis: float, to_beat: float = math.inf) -> float:
    """An x with P(|mean − μ| > x·σ/√n) ≤ risk: the least of three bounds.

    Two of them take a search, which is left out if it could not find an x below `to_beat`.
    """
    least = math.sqrt(1 + math.sqrt((2 + (kurtosis - 3) / n) * (1 - risk) / risk))  # Cantelli's
    third, wanted = math.sqrt(kurtosis), min(least, to_beat) * _SLACK
    if wanted > 1 / math.sqrt(risk) or mean_bounds.tail(wanted, n, third) <= risk / 2:
        least = min(least, mean_bounds.deviation(n, risk, third))
    if min(least, to_beat) * _SLACK > math.sqrt(2 * _chernoff_level(risk)):
        least = min(least, _capped_chernoff(n, risk, kurtosis))
    return least


@lru_cache(maxsize=1 << 14)
def width_factor(n: int, risk: float, kurtosis: float) -> float:
    """The half-width over s that holds with probability ≥ 1 − risk; infinite for too small n."""
    splits = [
        (risk * (1 - share), math.sqrt(n * (1 - shortfall)))
        for share in _VARIANCE_SHARES
        if (shortfall := variance_shortfall(n, risk * share, kurtosis)) < 1
    ]
    # The likeliest split goes first, so that most of the others need no search.
    splits.sort(key=lambda split: math.sqrt(_chernoff_level(split[0])) / split[1])
    least = math.inf
    for mean_risk, root in splits:
        least = min(least, mean_deviation(n, mean_risk, kurtosis, least * root) / root)
    return least


@lru_cache(maxsize=256)
def least_certified_size(risk: float, kurtosis: float) -> int:
    """The least n with a finite `width_factor`."""
    most = risk * max(_VARIANCE_SHARES)
    return least_integer(lambda n: variance_shortfall(n, most, kurtosis) < 1)


def _chernoff_level(risk: float) -> float:
    return math.log(8 / (3 * risk))


def _capped_chernoff(n: int, risk: float, kurtosis: float) -> float:
    """Chernoff's bound on draws capped at cap·σ√n, which a quarter of the risk pays for."""
    cap = (4 * kurtosis / n) ** 0.25 / risk**0.25
    level = _chernoff_level(risk)
    skew = math.sqrt(kurtosis / n) / 6

    def bound(t: float) -> float:
        u = t * cap
        remainder = max(math.expm1(u) - u - u * u / 2 - u * u * u / 6, 0.0)
        return (level + t * t / 2 + t * t * t * skew + risk / 4 * remainder) / t

    # Any t is valid. The best lies below a normal's √(2·level), and e^u must stay finite.
    largest = min(math.sqrt(2 * level), 700 / cap)
    return bound(minimise(bound, largest * 1e-4, largest))

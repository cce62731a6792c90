"""Which order statistics enclose a quantile, and bounds on a probability from a count.

Both are exact for any law. docs/proofs-statistics.md gives the proofs.
"""

import math
from functools import lru_cache

from dmc.theory.search import least_integer


@lru_cache(maxsize=4096)
def enclosing_ranks(n: int, level: float, risk: float) -> tuple[int, int]:
    """Ranks among n samples whose values miss the quantile with at most `risk`/2 on each side.

    Rank 0 stands for −∞, and rank n + 1 for ∞.
    """
    from scipy.special import betainc, betaincc

    def low_enough(rank: int) -> bool:  # P(Binomial(n, level) < rank) is small
        return rank < 1 or betaincc(float(rank), float(n - rank + 1), level) <= risk / 2

    def high_enough(rank: int) -> bool:  # P(Binomial(n, level) ≥ rank) is small
        return rank > n or betainc(float(rank), float(n - rank + 1), level) <= risk / 2

    middle = min(max(math.ceil(n * level), 1), n)
    return (
        middle - least_integer(lambda step: low_enough(middle - step), 0),
        middle + least_integer(lambda step: high_enough(middle + step), 0),
    )


def least_enclosing_size(level: float, risk: float) -> int:
    """The least n for which both of those ranks belong to samples."""
    return math.floor(math.log(risk / 2) / math.log1p(-min(level, 1 - level))) + 1


def probability_at_most(hits: int, n: int, risk: float) -> float:
    """Clopper and Pearson's upper bound on a probability, which fails with at most `risk`."""
    from scipy.special import betainccinv

    return 1.0 if hits == n else float(betainccinv(hits + 1.0, float(n - hits), risk))


def probability_at_least(hits: int, n: int, risk: float) -> float:
    return 1 - probability_at_most(n - hits, n, risk)

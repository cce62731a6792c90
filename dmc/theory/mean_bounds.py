"""How far a sample mean strays when σ is known: Chebyshev's and Berry–Esseen's inequalities.

From Hickernell, Jiang, Liu and Owen, "Guaranteed Conservative Fixed Width Confidence Intervals
via Monte Carlo Sampling", with the constants of their GAIL library. `third` bounds the
standardised third moment E|Y − μ|³/σ³; `precision` is a half-width over σ; `risk` is a share of α.
"""

import math
from fractions import Fraction
from functools import lru_cache
from statistics import NormalDist

from dmc.theory.search import UNREACHABLE, least_integer, least_real


def normal_quantile(risk: float) -> float:
    """The x that a standard normal exceeds in size with probability `risk`."""
    return -NormalDist().inv_cdf(risk / 2)


def tail(x: float, n: int, third: float) -> float:
    """A bound on P(mean − μ > x·σ/√n), by the uniform and non-uniform Berry–Esseen bounds."""
    uniform = min(0.33554 * (third + 0.415), 0.3328 * (third + 0.429))
    non_uniform = 18.1139 * third / (1 + x * x * x)
    return math.erfc(x / math.sqrt(2)) / 2 + min(uniform, non_uniform) / math.sqrt(n)


def clt_size(precision: float, risk: float) -> int:
    """What the central limit theorem asks for. It proves nothing."""
    return math.ceil((normal_quantile(risk) / precision) ** 2)


def student_size(precision: float, risk: float) -> int:
    """The least n at which Student's interval, exact for normal samples, is so narrow at s = σ."""
    from scipy.special import stdtrit

    def enough(n: int) -> bool:
        return -stdtrit(float(n - 1), risk / 2) <= precision * math.sqrt(n)

    return least_integer(enough, 2)


def chebyshev_size(precision: float, risk: float) -> int:
    if precision == 0:
        return UNREACHABLE
    if precision == math.inf:
        return 1
    return min(math.ceil(1 / (Fraction(risk) * Fraction(precision) ** 2)), UNREACHABLE)


def berry_esseen_size(precision: float, risk: float, third: float) -> int:
    return least_integer(lambda n: tail(precision * math.sqrt(n), n, third) <= risk / 2)


def sample_size(precision: float, risk: float, third: float | None) -> int:
    """The least n with P(|mean − μ| > precision·σ) ≤ risk; Chebyshev's alone without `third`."""
    size = chebyshev_size(precision, risk)
    return size if third is None else min(size, berry_esseen_size(precision, risk, third))


@lru_cache(maxsize=256)
def deviation(n: int, risk: float, third: float | None) -> float:
    """The least x with P(|mean − μ| > x·σ/√n) ≤ risk by either inequality."""
    chebyshev = 1 / math.sqrt(risk)
    if third is None:
        return chebyshev
    return least_real(lambda x: tail(x, n, third) <= risk / 2, 0.0, chebyshev)


def precision_of(n: int, risk: float, third: float | None) -> float:
    """The inverse of `sample_size`."""
    return deviation(n, risk, third) / math.sqrt(n)

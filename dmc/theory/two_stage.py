"""The settings and the cost of the two-stage algorithm of Hickernell, Jiang, Liu and Owen."""

import math
from functools import lru_cache
from typing import NamedTuple

from dmc.theory.mean_bounds import sample_size
from dmc.theory.search import least_integer, minimise

LEAST_N_SIGMA = 4


class Settings(NamedTuple):
    n_sigma: int
    inflation: float
    kurtosis: float


def stage_risk(alpha: float) -> float:
    """1 − √(1 − α): two independent stages at this risk fail with probability α."""
    return -math.expm1(math.log1p(-alpha) / 2)


def step_risk(alpha: float, step: int, base: float = 2.0) -> float:
    """The risk of relative-error step 1, 2, …; together the steps take one `stage_risk`.

    Each step gets about 1/base of the risk of the one before.
    """
    return -math.expm1(math.log1p(-alpha) / 2 * (base - 1) / base**step)


def kurtosis_max(risk: float, n_sigma: int, inflation: float) -> float:
    """The largest kurtosis for which inflation·s < σ has probability ≤ risk (Cantelli)."""
    return (n_sigma - 3) / (n_sigma - 1) + risk * n_sigma / (1 - risk) * (1 - inflation**-2) ** 2


def n_sigma_for(risk: float, inflation: float, kurtosis: float) -> int:
    return least_integer(lambda n: kurtosis_max(risk, n, inflation) >= kurtosis, LEAST_N_SIGMA)


def inflation_for(risk: float, n_sigma: int, kurtosis: float) -> float:
    """The inflation that covers `kurtosis`; infinite if none does."""
    shortfall = math.sqrt((kurtosis - (n_sigma - 3) / (n_sigma - 1)) * (1 - risk) / risk / n_sigma)
    return 1 / math.sqrt(1 - shortfall) if shortfall < 1 else math.inf


def cost_bound(precision: float, alpha: float, settings: Settings, beta: float) -> int:
    """The total that a run at ε/σ = `precision` stays within, with probability ≥ 1 − beta."""
    risk = stage_risk(alpha)
    n_sigma, inflation, kurtosis = settings
    odds = math.sqrt(risk * (1 - beta) / ((1 - risk) * beta))
    stretch = math.sqrt(inflation**2 + (inflation**2 - 1) * odds)
    return n_sigma + max(n_sigma, sample_size(precision / stretch, risk, kurtosis**0.75))


@lru_cache(maxsize=64)
def cheapest_settings(precision: float, alpha: float, kurtosis: float, beta: float) -> Settings:
    """The n_sigma and inflation that make `cost_bound` least at this kurtosis bound."""
    risk = stage_risk(alpha)

    def settings(size: float) -> Settings:
        n_sigma = math.ceil(size)
        return Settings(n_sigma, inflation_for(risk, n_sigma, kurtosis), kurtosis)

    def cost(size: float) -> float:
        return cost_bound(precision, alpha, settings(size), beta)

    least = n_sigma_for(risk, 100.0, kurtosis)
    return settings(minimise(cost, least, cost(2 * least)))

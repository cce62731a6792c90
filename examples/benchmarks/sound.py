"""Sound samplers, and their stages simulated by the thousand."""

import numpy as np
from scipy import stats

from dmc.reductions.moments import Moments, moments_of
from dmc.rules.checks.dependence import variance_ratio

BLOCKS = 24
_GRID = np.linspace(-4, 4, 9)
_BELL = stats.norm.pdf(_GRID) / stats.norm.pdf(_GRID).sum()
# Each law has few values, so that a block of any length is one multinomial draw.
LAWS = {
    "normal": (_GRID, _BELL),
    "skewed": (np.exp(1.3 * _GRID), _BELL),
    "rare event": (np.array([1.0, 0.0]), np.array([0.002, 0.998])),
    "discrete": (np.arange(1.0, 7.0), np.full(6, 1 / 6)),
    "constant": (np.array([0.1]), np.array([1.0])),
}
SAMPLERS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "skewed": lambda rng, shape: rng.lognormal(0, 0.6, shape),
    "rare event": lambda rng, shape: rng.random(shape) < 0.01,
    "discrete": lambda rng, shape: rng.integers(1, 7, shape),
    "constant": lambda rng, shape: 0 * rng.random(shape) + 0.1,
}


def variance_ratios(law, length, stages, rng):
    """For that many stages of one output: the statistic of dependence, and its limit."""
    values, chances = LAWS[law]
    counts = rng.multinomial(length, chances, (BLOCKS, stages))
    shares = counts.sum(axis=0) / (BLOCKS * length)
    mean = shares @ values
    second, fourth = (((values - mean[:, None]) ** p * shares).sum(axis=1) for p in (2, 4))
    kurtosis = fourth / (second**2 + (second == 0))
    whole = Moments(BLOCKS * length, mean, np.sqrt(second), 0 * mean, kurtosis)
    return variance_ratio(whole, {length: moments_of(counts @ values / length)}, outputs=1)

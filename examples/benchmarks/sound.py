"""Sound samplers, and their stages simulated by the thousand."""

import numpy as np
from scipy import stats

from dmc.reductions.moments import Moments, moments_of
from dmc.rules.checks.dependence import variance_ratio
from dmc.sampling.second_look import nudge_spreads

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


def rejection(rng, n):
    kept = np.empty(0)
    while len(kept) < n:
        z = rng.standard_normal(n)
        kept = np.append(kept, z[z > rng.random(n)])
    return kept[:n] + rng.standard_normal(n)


def box_muller(rng, n):
    radius, angle = np.sqrt(-2 * np.log1p(-rng.random(n))), 2 * np.pi * rng.random(n)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()[:n]


def compound(rng, n):
    counts = rng.poisson(rng.gamma(3, size=n))
    totals = np.append(0, rng.exponential(size=counts.sum()).cumsum())
    return np.diff(totals[counts.cumsum()], prepend=0)


def survivors(rng, n):
    x, alive = np.zeros(n), np.arange(n)
    for _ in range(8):
        x[alive] += rng.standard_normal(len(alive))
        alive = alive[x[alive] < 0.5]
    return x


def shifted_by_the_maximum(rng, n):
    x = rng.standard_normal((n, 3), dtype="f4")
    return np.log(np.exp(x - x.max()).sum(axis=1)) + x.max()


def newton(rng, n):
    u, root = rng.random(n), np.ones(n)
    while np.abs(root * root - u).max() > 1e-6:
        root = (root + u / root) / 2
    return root


# Their samples are independent, though the code that makes them mixes or shifts rows, or ties them.
ENTANGLED = {
    **{f.__name__: f for f in (rejection, box_muller, compound, survivors, newton)},
    "shifted by the maximum": shifted_by_the_maximum,
    "reshaped": lambda rng, n: rng.standard_normal((n, 40)).reshape(40, n).sum(axis=0),
    "shuffled": lambda rng, n: rng.random(n)[rng.random(n).argsort()] + rng.random(n),
    "seeded from a float": lambda rng, n: np.random.default_rng(int(rng.random() * 2**53)).random(
        n
    ),
    "filled in place": lambda rng, n: rng.random(out=np.empty(n)),
    "many ties": lambda rng, n: rng.integers(2000, size=(n, 2)) // [1, 20],
}


def spreading_nudges(sampler, trials, rng):
    """In how many of the check's trials a nudge seems to spread. A doubt takes two of five."""

    def sample(rng, n):
        return np.reshape(sampler(rng, n), (n, -1)).astype(float)

    return sum(nudge_spreads(sample, rng) for _ in range(trials))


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

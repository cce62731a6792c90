"""The calls whose results and checkpoints are stored in data/, all made with rng=1.

Later releases are held to those files, so neither they nor these calls may change.
"""

from functools import partial

import numpy as np
from scipy import stats

import dmc


def skewed(rng, n, scale=1.0):
    return scale * rng.exponential(size=n)


def normal(rng, n):
    return rng.standard_normal(n)


def offset(rng, n):
    return 1e9 + rng.random(n)


def three(rng, n):
    return rng.standard_normal((n, 3)) * [1.0, 2.0, 0.5] + [0.0, 100.0, -3.0]


def event(rng, n):
    return rng.random(n) < 0.002


def with_control(rng, n):
    u = rng.random(n)
    return np.column_stack([u * u, u])


def one(rng):
    return rng.random()


def square(x):
    return (x * x).sum(axis=1)


def product(x):
    return (1 + x * (1 - x)).prod(axis=1)


CUBE = [(0, 1)] * 3
estimate = partial(partial, dmc.estimate)
integrate = partial(partial, dmc.integrate)

# Each of these is also stored as a finished and as an unfinished checkpoint.
RESUMED = {
    "rounds": estimate(skewed, abs_tol=0.002),
    "outputs": estimate(three, abs_tol=0.01),
    "controls": estimate(dmc.with_controls(with_control, [0.5]), abs_tol=3e-4),
    "sobol": integrate(product, CUBE, points="sobol", abs_tol=1e-4),
}
SEEDED = RESUMED | {
    "relative": estimate(skewed, rel_tol=0.01),
    "long": estimate(normal, abs_tol=4e-4),
    "offset": estimate(offset, abs_tol=0.002),
    "budget": estimate(skewed, max_samples=123_457),
    "vectorize": estimate(dmc.vectorize(one), abs_tol=0.02, method=dmc.Rounds(9)),
    "two-stage": estimate(skewed, abs_tol=0.01, method=dmc.TwoStage(kurtosis=12)),
    "two-stage-relative": estimate(skewed, rel_tol=0.005, method=dmc.TwoStage(kurtosis=12)),
    "bounded": estimate(event, abs_tol=2e-4, method=dmc.Bounded(0, 1)),
    "known-variance": estimate(skewed, abs_tol=0.02, method=dmc.KnownVariance(1)),
    "clt": estimate(skewed, abs_tol=0.01, method=dmc.CLT()),
    "rare-event": estimate(event, rel_tol=0.1, method=dmc.RareEvent()),
    "median-of-means": estimate(skewed, rel_tol=0.02, method=dmc.MedianOfMeans(1)),
    "median-of-stops": estimate(skewed, rel_tol=0.1, method=dmc.MedianOfStops(1, 1)),
    "box": integrate(square, [(0, 1), (-1, 2)], abs_tol=0.05),
    "laws": integrate(square, [stats.expon(), stats.poisson(3)], abs_tol=0.2),
    "normal-law": integrate(square, [stats.norm(1, 2)] * 2, points="sobol", abs_tol=0.02),
    "lattice": integrate(product, CUBE, points="lattice", abs_tol=1e-4),
    "one-sequence": integrate(
        product, CUBE, points="sobol", abs_tol=1e-5, method=dmc.QuasiStandardError()
    ),
}
SWEEPS = {
    "grid": partial(dmc.sweep, skewed, {"scale": [0.5, 2.0]}, abs_tol=0.02),
    "common": partial(
        dmc.sweep, skewed, {"scale": [0.5, 2.0]}, abs_tol=0.02, common_random_numbers=True
    ),
}


def summary(result):
    """What a seed fixes of an estimate or a sweep."""
    names = ("value", "low", "high", "std", "kurtosis", "n_samples", "status", "guaranteed")
    if not isinstance(result, dmc.Estimate):
        return {name: result[name].values.tolist() for name in names}
    plain = result.to_dict()
    stages = [[stage["name"], stage["n_samples"]] for stage in plain["stages"]]
    return {name: plain[name] for name in names} | {"stages": stages}

"""The calls that began the checkpoints in this folder, with rng=1, and were interrupted.

Every later release has to resume those files, so neither they nor these calls may change.
"""

import functools

import dmc


def pair(rng, n, scale=1.0):
    return scale * rng.random((n, 2))


def coin(rng):
    return rng.random() < 0.3


def square(x):
    return (x**2).sum(axis=1)


CALLS = {
    "integral": functools.partial(
        dmc.integrate, square, [(0, 1), (0, 2)], abs_tol=0.05, method=dmc.TwoStage(n_sigma=40_000)
    ),
    "sweep": functools.partial(
        dmc.sweep, pair, {"scale": [0.1, 9.0]}, abs_tol=0.01, method=dmc.TwoStage(n_sigma=40_000)
    ),
    "stopping-rule": functools.partial(
        dmc.estimate, dmc.vectorize(coin), rel_tol=0.1, method=dmc.RareEvent(), max_samples=10**6
    ),
}

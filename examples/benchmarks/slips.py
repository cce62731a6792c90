"""Ordinary slips, each with the mean that its author had in mind."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

import dmc

SQUARE = [(0, 1)] * 2


class Slip(NamedTuple):
    run: Callable  # of rng=seed
    meant: float
    warning: str | None  # a part of the warning that it must get, or None if it must be right


def estimate(sampler, meant, warning, **options):
    return Slip(partial(dmc.estimate, sampler, progress=False, **options), meant, warning)


def integrate(f, domain, meant, warning, **options):
    return Slip(partial(dmc.integrate, f, domain, progress=False, **options), meant, warning)


def shares(rng, n):
    parts = rng.random((n, 3))
    parts /= parts.sum(axis=1, keepdims=True)
    return np.column_stack([parts[:, 0], parts.sum(axis=1)])


def drifting_call(rng, n):
    final = 100 * np.exp(0.03 + 0.2 * rng.standard_normal(n) - 0.02)
    return np.column_stack([np.maximum(final - 100, 0), final])


def fixed_seed(rng, n):
    return np.random.RandomState(42).standard_normal(n) + rng.random(n)


def antithetic_halves(rng, n):
    z = rng.standard_normal((n + 1) // 2)
    return np.concatenate([z, -z])[:n] ** 2


def matched_moments(rng, n):
    z = rng.standard_normal(n)
    return ((z - z.mean()) / z.std()) ** 4


SLIPS = {
    "size=n forgotten": estimate(
        lambda rng, n: rng.normal() + rng.normal(size=n), 0, "depend on each other", abs_tol=0.01
    ),
    "the same, on a small part of a short run": estimate(
        lambda rng, n: 0.5 * rng.normal() + rng.normal(size=n) > 0,
        0.5,
        "depend on each other",
        abs_tol=0.1,
        method=dmc.Bounded(0, 1),
    ),
    "the same, on an event of 1 in 100": estimate(
        lambda rng, n: 10 * (rng.integers(100) == 0) + rng.normal(size=n),
        0.1,
        "depend on each other",
        abs_tol=0.02,
    ),
    "a part with a fixed seed": estimate(
        fixed_seed, 0.5, "part of the sampler repeats", abs_tol=0.003
    ),
    "antithetic halves of an even function": estimate(
        antithetic_halves, 1, "come twice", abs_tol=0.02
    ),
    "matched moments": estimate(matched_moments, 3, "moves the others too", abs_tol=0.2),
    "a control that is 1 up to rounding": estimate(
        dmc.with_controls(shares, 1), 1 / 3, None, abs_tol=0.001
    ),
    "a control's mean without the drift": estimate(
        dmc.with_controls(drifting_call, [100]), 9.700, "from its stated mean", abs_tol=0.02
    ),
    "a jump just off the middle, with Sobol' points": integrate(
        lambda x: (x[:, 0] < 0.500001) + 1e-4 * x[:, 1] ** 2,
        SQUARE,
        0.500001 + 1e-4 / 3,
        "kurtosis",
        points="sobol",
        abs_tol=5e-7,
    ),
    "a shifted Poisson law": integrate(
        lambda x: x[:, 0], [stats.poisson(2, loc=0.5)], 2.5, None, abs_tol=0.02
    ),
    "axis=1 forgotten": integrate(
        lambda x: x[:, 0] / np.linalg.norm(x), SQUARE, 0.64779, "other points", abs_tol=0.001
    ),
    "a far too small sigma_max": estimate(
        lambda rng, n: 1e6 * rng.standard_normal(n),
        0,
        "above sigma_max",
        abs_tol=2,
        method=dmc.KnownVariance(1),
    ),
    "a far too small third_moment": estimate(
        lambda rng, n: (rng.random(n) < 1e-3) / 0.0317,
        1e-3 / 0.0317,
        "above third_moment",
        abs_tol=0.03,
        method=dmc.KnownVariance(1, 1.6),
    ),
    "SciPy without random_state": estimate(
        lambda rng, n: rng.random(n) * stats.uniform.rvs(size=n) < 1e-4,
        1e-4 * (1 - np.log(1e-4)),
        "not a function of its rng",
        rel_tol=0.1,
        method=dmc.RareEvent(),
    ),
}

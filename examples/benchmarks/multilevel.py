"""The work that Multilevel takes for a European call, beside the ideal, Rounds and QMCPy.

    python examples/benchmarks/multilevel.py [--quick]

Level l takes 2^l Euler steps, and work is counted in the steps of fine paths, so the machine's
load does not change the figures. The comparison with QMCPy needs the `peers` extra.
"""

import importlib.util
import warnings
from statistics import NormalDist

import numpy as np
from contenders import cap_memory
from measuring import QUICK, report

import dmc

SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2
BLACK_SCHOLES = 10.450583572
FINEST, TOLERANCE = (5, 0.1) if QUICK else (8, 0.01)
ALPHA = 0.01


def discounted_payoff(price):
    return np.exp(-RATE) * np.maximum(price - STRIKE, 0)


def by_euler(increments):
    growth = VOLATILITY * increments + (1 + RATE / increments.shape[1])
    return discounted_payoff(SPOT * growth.prod(axis=1))


def coarse_and_fine(normals):
    """Both payoffs, for a row of 2^level standard normals a path."""
    increments = normals / np.sqrt(normals.shape[1])
    if normals.shape[1] == 1:
        return np.zeros(len(normals)), by_euler(increments)
    return by_euler(increments[:, ::2] + increments[:, 1::2]), by_euler(increments)


def correction(rng, n, level):
    coarse, fine = coarse_and_fine(rng.standard_normal((n, 2**level)))
    return fine - coarse


def in_the_limit(rng, n):
    return discounted_payoff(SPOT * rng.lognormal(RATE - VOLATILITY**2 / 2, VOLATILITY, n))


def multilevel():
    """Reports dmc's figures, and returns the work of the ideal allocation."""
    goal = {"abs_tol": TOLERANCE, "alpha": ALPHA, "rng": 1}
    result = dmc.estimate(correction, method=dmc.Multilevel(FINEST), **goal)
    levels = result.details["levels"]
    work = np.dot(levels["n_samples"], levels["cost"])
    # The central limit theorem's sizes with every variance known, which prove nothing.
    quantile = NormalDist().inv_cdf(1 - ALPHA / 2)
    ideal = (quantile / TOLERANCE * np.dot(levels["std"], np.sqrt(levels["cost"]))) ** 2
    # Rounds' number of samples follows from the payoff's law alone. The limit's is all but that of
    # the finest level, and takes one step to draw.
    single = dmc.estimate(in_the_limit, **goal).n_samples * 2**FINEST
    report("Multilevel: steps", work)
    report("  over those of the ideal unproved allocation", work / ideal)
    report("  those of Rounds on the finest level, over Multilevel's", single / work)
    report("  error, in tolerances", abs(result.value - BLACK_SCHOLES) / TOLERANCE)
    return ideal


def qmcpy_integrand():
    import qmcpy

    class Call(qmcpy.integrand.abstract_integrand.AbstractIntegrand):
        def __init__(self, points, shape):
            self.parameters, self.sampler = [], points
            self.true_measure, self.cost = qmcpy.Gaussian(points), points.d
            super().__init__(dimension_indv=shape, dimension_comb=shape, parallel=False)

        def g(self, t):
            return np.stack(coarse_and_fine(t))

        def dimension_at_level(self, level):
            return 2**level

        def _spawn(self, level, sampler):
            return Call(sampler, (2,))

    # The rule is given an integrand of one output, whose levels each return two.
    return Call(qmcpy.IIDStdUniform(1, seed=1), ())


def peer(title, ideal, **options):
    import qmcpy

    rule = qmcpy.CubMLMC(qmcpy_integrand(), alpha=ALPHA, **options)
    with warnings.catch_warnings(action="ignore", category=qmcpy.util.MaxLevelsWarning):
        value, data = rule.integrate()
    work = np.dot(data.n_level, 2 ** np.arange(len(data.n_level)))
    report(f"QMCPy's CubMLMC (not proved), {title}: steps", work)
    report("  over those of the ideal unproved allocation", work / ideal)
    report("  finest level", len(data.n_level) - 1, form="d")
    report("  error, in tolerances", abs(value - BLACK_SCHOLES) / TOLERANCE)


if __name__ == "__main__":
    print(f"A European call by Euler steps, levels 0 to {FINEST}, abs_tol = {TOLERANCE}")
    ideal_work = multilevel()
    if importlib.util.find_spec("qmcpy"):
        cap_memory()
        # It keeps half of the squared tolerance for the bias. With √2 times the tolerance, its
        # sampling error alone is held to what dmc's is.
        same = {"levels_min": FINEST, "levels_max": FINEST, "abs_tol": np.sqrt(2) * TOLERANCE}
        peer("on the same levels", ideal_work, **same)
        peer("choosing its levels", ideal_work, abs_tol=TOLERANCE)
    else:
        print("QMCPy is not installed, so it was not compared.")

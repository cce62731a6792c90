"""Test problems with exact answers.

Each is a sampler, and also has an `integrand` and a `domain`:

    problem = dmc.problems.Keister(6)
    dmc.estimate(problem, abs_tol=0.05)
    dmc.integrate(problem.integrand, problem.domain, points="sobol", abs_tol=0.05)
    problem.mean, problem.std, problem.kurtosis
"""

from dmc.problems._asian import AsianGeometricCall
from dmc.problems._hump import Hump
from dmc.problems._keister import Keister
from dmc.problems._unit_interval import Fooling, Step

__all__ = ["AsianGeometricCall", "Fooling", "Hump", "Keister", "Step"]

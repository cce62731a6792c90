"""The problems of the benchmarks, each as a sampler and as a function of random inputs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import dmc
from dmc.problems import AsianGeometricCall, Keister

RARE = 1e-4
LEVEL = 50


@dataclass(frozen=True)
class Workload:
    name: str
    sampler: Callable
    function: Callable  # of an (n, dimension) array of inputs, for the peers
    inputs: str  # "uniform" or "normal"
    dimension: int
    exact: float
    tolerance: dict
    sustained: float  # samples for a run of a few seconds
    method: object = None
    peer_settings: dict = field(default_factory=dict)

    @property
    def allowed(self):
        return self.tolerance.get("abs_tol") or self.tolerance["rel_tol"] * abs(self.exact)


def exp_uniform(rng, n):
    return np.exp(rng.random(n))


def call_payoff(z):
    return np.maximum(100 * np.exp(0.2 * z - 0.02) - 100, 0)


def european_call(rng, n):
    return call_payoff(rng.standard_normal(n))


def normal(rng, n):
    return rng.standard_normal(n)


def arrivals(rng):
    """A scalar simulator in plain Python: how many uniform gaps it takes to pass LEVEL."""
    clock, count = 0.0, 0
    while clock <= LEVEL:
        clock += rng.random()
        count += 1
    return count


def arrivals_from_inputs(x):
    """It takes no fixed number of inputs, so the first one seeds a batch."""
    rng = np.random.Generator(np.random.SFC64(int(x[0, 0] * 2**53)))
    return np.array([arrivals(rng) for _ in x], dtype=float)


def _known(name, problem, abs_tol, sustained):
    tolerance = {"abs_tol": abs_tol}
    inputs = "normal", problem.dimension
    return Workload(name, problem, problem.integrand, *inputs, problem.mean, tolerance, sustained)


WORKLOADS = {
    "exp": Workload(
        "exp(U)", exp_uniform, lambda x: np.exp(x[:, 0]), "uniform", 1,
        exact=math.e - 1, tolerance={"abs_tol": 5e-4}, sustained=1e9,
    ),
    "european": Workload(
        "European call", european_call, lambda x: call_payoff(x[:, 0]), "normal", 1,
        exact=100 * math.erf(0.1 / math.sqrt(2)), tolerance={"abs_tol": 0.01}, sustained=3e8,
    ),
    "keister": _known("Keister, d = 6", Keister(6), 0.02, sustained=3e7),
    "asian": _known("Asian option, d = 32", AsianGeometricCall(0.5, 32), 0.05, sustained=1.5e7),
    "rare": Workload(
        "Event of probability 1e-4", lambda rng, n: rng.random(n) < RARE,
        lambda x: x[:, 0] < RARE, "uniform", 1,
        exact=RARE, tolerance={"rel_tol": 0.05}, sustained=1.5e9, method=dmc.RareEvent(),
        peer_settings={"n_init": 1 << 20},  # the default pilot of 1,024 would see no event
    ),
    "slow": Workload(
        "Scalar simulator", dmc.vectorize(arrivals), arrivals_from_inputs, "uniform", 1,
        # Renewal theory; the remainder is exponentially small in LEVEL.
        exact=2 * LEVEL + 2 / 3, tolerance={"abs_tol": 0.1}, sustained=5e4,
        method=dmc.Rounds(kurtosis=10),
    ),
}  # fmt: skip

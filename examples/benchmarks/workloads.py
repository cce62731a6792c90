"""The problems of the benchmarks. Each is one function of random inputs, for every contender."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import dmc
from dmc.problems import AsianGeometricCall, Keister

sys.path.append(str(Path(__file__).parents[1]))
from asian_option import payoff

RARE = 1e-4
LEVEL = 50
ASIAN, KEISTER = AsianGeometricCall(0.5, 32), Keister(6)


@dataclass(frozen=True)
class Workload:
    name: str
    function: Callable | None = None  # of an (n, dimension) array of inputs
    inputs: str = "normal"  # or "uniform"
    dimension: int = 1
    exact: float = math.nan
    tolerance: dict | None = None  # with None, the time to an answer is not measured
    warm_up: float = 1e6  # samples that take NumPy some tens of milliseconds
    sustained: float | None = None  # samples that take dmc about a second, to measure its rate
    own_sampler: Callable | None = None  # for a simulation that draws its own inputs
    method: object = None
    peer_settings: dict = field(default_factory=dict)

    @property
    def allowed(self):
        return self.tolerance.get("abs_tol") or self.tolerance["rel_tol"] * abs(self.exact)

    @property
    def sampler(self):
        return self.own_sampler or self._sample

    def _sample(self, rng, n):
        draw = rng.standard_normal if self.inputs == "normal" else rng.random
        return self.function(draw((n, self.dimension)))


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


def asian_by_path(z):
    """The option of `ASIAN`, priced as most people would write it: from the whole path."""
    steps, rate, volatility = z.shape[1], 0.03, ASIAN.volatility
    walk = z.cumsum(axis=1)
    average = (walk.sum(axis=1) - walk[:, -1] / 2) / steps  # the trapezoidal rule
    growth = (rate - volatility**2 / 2) / 2 + volatility / math.sqrt(steps) * average
    return math.exp(-rate) * np.maximum(100 * np.exp(growth) - 100, 0)


WORKLOADS = {
    "exp": Workload(
        "exp(U)", lambda x: np.exp(x[:, 0]), "uniform",
        exact=math.e - 1, tolerance={"abs_tol": 5e-4}, warm_up=1e7, sustained=1e9,
    ),
    "european": Workload(
        "European call", lambda x: call_payoff(x[:, 0]),
        exact=100 * math.erf(0.1 / math.sqrt(2)), tolerance={"abs_tol": 0.01},
        warm_up=3e6, sustained=4e8,
    ),
    "asian": Workload(
        "Geometric Asian option", ASIAN.integrand, dimension=32,
        exact=ASIAN.mean, tolerance={"abs_tol": 0.05}, warm_up=1e5, sustained=2.5e7,
    ),
    "path": Workload(
        "The same from whole paths", asian_by_path, dimension=32,
        exact=ASIAN.mean, tolerance={"abs_tol": 0.05}, warm_up=1e5,
    ),
    "example": Workload("examples/asian_option.py", own_sampler=payoff, warm_up=5e4, sustained=8e6),
    "keister": Workload(
        "Keister", KEISTER.integrand, dimension=6,
        exact=KEISTER.mean, tolerance={"abs_tol": 0.03}, warm_up=3e5,
    ),
    "rare": Workload(
        "Event of probability 1e-4", lambda x: x[:, 0] < RARE, "uniform",
        exact=RARE, tolerance={"rel_tol": 0.05}, warm_up=1e7, method=dmc.RareEvent(),
        peer_settings={"n_init": 1 << 20},  # The default pilot of 1,024 would see no event.
    ),
    "slow": Workload(
        "Scalar simulator", arrivals_from_inputs, "uniform", own_sampler=dmc.vectorize(arrivals),
        # This is from renewal theory, whose remainder is exponentially small in LEVEL.
        exact=2 * LEVEL + 2 / 3, tolerance={"abs_tol": 0.2}, warm_up=500,
        method=dmc.Rounds(kurtosis=10),
    ),
}  # fmt: skip

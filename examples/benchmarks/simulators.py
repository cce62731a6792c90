"""What `from_seed` and named outputs cost, and how busy a slow model keeps two workers.

python examples/benchmarks/simulators.py [--quick]
"""

import random
import time

import numpy as np
from measuring import QUICK, median_seconds, report, sized, timed

import dmc

NAMES = [f"output {i}" for i in range(10)]
SETTINGS = {"method": dmc.CLT(), "rng": 1, "progress": False}


def trivial(seed):
    return seed & 1023


def seeds_the_global_generator(seed):
    random.seed(seed)
    return random.random()


def ten_milliseconds(seed):
    end = time.thread_time() + 0.01
    while time.thread_time() < end:
        pass
    return seed & 1023


def slow_and_vectorised(rng, n):
    return [ten_milliseconds(seed) for seed in rng.integers(2**31, size=n)]


def stacked(rng, n):
    return np.column_stack([rng.standard_normal(n) for _ in NAMES])


def named(rng, n):
    return {name: rng.standard_normal(n) for name in NAMES}


def added_microseconds(model, n):
    """A whole run on threads, less a bare loop over as many seeds."""
    run, bare = median_seconds(
        lambda: dmc.estimate(dmc.from_seed(model), max_samples=n, **SETTINGS),
        lambda: sum(map(model, range(n))),
    )
    return (run - bare) / n * 1e6


def dict_over_array(n):
    by_name, by_position = median_seconds(
        lambda: dmc.estimate(named, max_samples=n, **SETTINGS),
        lambda: dmc.estimate(stacked, max_samples=n, **SETTINGS),
    )
    return by_name / by_position


def busy_share(sampler):
    """The share of two workers' time, from the call to its return, that the model gets."""
    options = {"max_samples": 40, "method": dmc.CLT()} if QUICK else {"abs_tol": 20}
    options = SETTINGS | {"method": dmc.Rounds(kurtosis=10)} | options
    seconds, result = timed(dmc.estimate, sampler, **options)
    return 0.01 * (result.n_samples + result.n_extra) / (2 * seconds)


if __name__ == "__main__":
    dmc.estimate(dmc.from_seed(trivial), max_samples=1000, **SETTINGS)  # The first run imports.
    report("from_seed, microseconds added to a call", added_microseconds(trivial, sized(2e5)))
    report(
        "from_seed, microseconds added to a call that seeds `random`",
        added_microseconds(seeds_the_global_generator, sized(4e4)),
    )
    report("A dict of 10 outputs over a stacked array", dict_over_array(sized(2e6)))
    with dmc.local_cluster(2, dashboard_port=None):
        dmc.estimate(dmc.from_seed(trivial), max_samples=10_000, **SETTINGS)  # Workers import dmc.
        share = busy_share(dmc.from_seed(ten_milliseconds))
        report("Two workers busy, from_seed on a model of 10 ms", share, form=".1%")
        share = busy_share(slow_and_vectorised)
        report("Two workers busy, a vectorised sampler of 10 ms a sample", share, form=".1%")

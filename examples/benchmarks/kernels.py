"""The compiled loops beside NumPy and SciPy, on one core.

    python examples/benchmarks/kernels.py [--quick]

Each figure is a ratio of the least times of calls that take turns. A call has 16,384 numbers.
"""

import sys
import time
import timeit
from functools import partial

import numpy as np
from measuring import QUICK, report
from scipy.special import ndtri

from dmc import kernels
from dmc.kernels.bins import count_in_bins
from dmc.reductions.moments import moments_of
from dmc.sampling.allocator import keep_freed_memory
from dmc.sampling.streams import stream
from dmc.sources.point_sets import Lattice, Sobol

SIZE = 16_384
DRAWS = ["random", "uniform", "standard_normal", "normal", "lognormal"]
DRAWS += ["standard_exponential", "exponential"]


def time_ratio(first, second, calls=10):
    """The first function's time over the second's."""
    timers = [timeit.Timer(function, timer=time.thread_time) for function in (first, second)]
    turns = [[timer.timeit(calls) for timer in timers] for _ in range(2 if QUICK else 60)]
    first_seconds, second_seconds = np.min(turns, axis=0)
    return first_seconds / second_seconds


def without_loops(function):
    return kernels.allowed(False)(function)


def draws():
    ours, numpys = stream(1, ()), np.random.Generator(np.random.SFC64(1))
    for name in DRAWS:
        calls = [partial(getattr(rng, name), size=SIZE) for rng in (numpys, ours)]
        report(f"{name}: times faster than NumPy", time_ratio(*calls))
    single = [time_ratio(getattr(ours, name), getattr(numpys, name), 500) for name in DRAWS]
    report("A call for one number: time over NumPy's, at worst", max(single))
    passed_on = [lambda rng=rng: rng.random(dtype=np.float32) for rng in (ours, numpys)]
    report("The same for a float32, which is passed on to NumPy", time_ratio(*passed_on, 500))


def moments():
    normal = stream(1, ()).standard_normal(SIZE)
    cases = {
        "one output": normal,
        "one output far from 0": normal + 1e6,
        "one output of float32": normal.astype(np.float32),
        "4 outputs": normal.reshape(-1, 4),
        "4 outputs in F order": normal.reshape(4, -1).T,
        "64 outputs": normal.reshape(-1, 64),
    }
    for name, samples in cases.items():
        reduce = partial(moments_of, samples)
        over_sum = time_ratio(reduce, partial(np.sum, samples, axis=0))
        report(f"Moments of {name}: time over np.sum's down the rows", over_sum)
        report("  times faster than without the loops", time_ratio(without_loops(reduce), reduce))


def bins():
    """The edges are those of a 0.99 quantile after a pilot of a million samples."""
    normal, edges = stream(1, ()).standard_normal(SIZE), np.linspace(2.3, 2.36, 1024)
    count = partial(count_in_bins, normal, edges)
    report("Bins: times faster than without the loops", time_ratio(without_loops(count), count))


def integrals():
    rng = stream(1, ())
    for points in Sobol.of(8), Lattice.of(8):
        make = partial(points.points, SIZE, SIZE // 8, points.shifts(rng, 1))
        ratio = time_ratio(without_loops(make), make)
        report(f"{points.name} points: times faster than without the loops", ratio)
    unit = rng.random(SIZE)
    ratio = time_ratio(lambda: ndtri(unit), lambda: kernels.normal_quantile(unit.copy()))
    report("Normal quantiles: times faster than SciPy", ratio)


if __name__ == "__main__":
    if obstacles := kernels.obstacles():
        print(f"These loops are not in use: {obstacles}", file=sys.stderr)
    keep_freed_memory()
    draws()
    moments()
    bins()
    integrals()

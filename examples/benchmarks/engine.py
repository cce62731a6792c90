"""The engine's own costs: samples, speed, memory, and how they grow.

python examples/benchmarks/engine.py [--quick] [the names of some parts]
"""

import multiprocessing
import statistics
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from measuring import (
    QUICK,
    REPEATS,
    bare_loop,
    best_batch,
    median_seconds,
    peak_megabytes,
    report,
    sized,
    timed,
)
from workloads import european_call, exp_uniform, normal

import dmc
from dmc.theory.mean_bounds import clt_size

estimate = partial(dmc.estimate, rng=1, progress=False)
two_workers = partial(dmc.local_cluster, 2, dashboard_port=None)


def samples():
    for ratio, runs in [(100, 50), (1000, 20), (10_000, 3)][: 3 - QUICK]:
        counts = [estimate(normal, abs_tol=1 / ratio, rng=seed).n_samples for seed in range(runs)]
        multiple = statistics.mean(counts) / clt_size(1 / ratio, 0.01)
        report(f"Samples over the CLT's count at σ/ε = {ratio:,}", multiple)


def clusters():
    from distributed import Client

    n = sized(3e8)
    stock = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with two_workers() as ours, Client(**stock) as theirs:
        runs = [partial(estimate, european_call, max_samples=n, client=c) for c in (ours, theirs)]
        median_seconds(*runs, repeats=1)
        local, plain = median_seconds(*runs)
    report("A stock Client()'s rate over local_cluster()'s", local / plain)


def ten_milliseconds(rng):
    end = time.perf_counter() + 0.01
    while time.perf_counter() < end:
        pass
    return rng.random()


def slow_sampler():
    sampler = dmc.vectorize(ten_milliseconds)
    with two_workers():
        estimate(normal, abs_tol=0.1)
        # This kurtosis bound has the least run take just under 3,000 samples, in two stages.
        method = dmc.Rounds(kurtosis=3 if QUICK else 98)
        seconds, result = timed(estimate, sampler, abs_tol=1, method=method)
    busy = result.n_samples * 0.01 / 2 / seconds
    report(f"Workers busy on {result.n_samples:,} samples of 10 ms", busy, form=".1%")


def rare_event():
    def event(rng, n):
        return rng.random(n) < (1e-3 if QUICK else 1e-5)

    rates, beyond = {dmc.RareEvent(): [], dmc.Rounds(kurtosis=2e5): []}, []
    with two_workers():
        estimate(normal, abs_tol=0.01)
        for seed in range(REPEATS):
            for method, seen in rates.items():
                seconds, result = timed(estimate, event, rel_tol=0.05, method=method, rng=seed)
                seen.append(result.n_samples / seconds)
                beyond.append(result.n_extra / (result.n_samples + result.n_extra))
    rare, default = map(statistics.median, rates.values())
    report("RareEvent: most drawn beyond the stopping index", max(beyond), form=".1%")
    report("RareEvent: rate over the default method's", rare / default)


def small_estimate():
    n = estimate(normal, abs_tol=0.01).n_samples
    bare = partial(bare_loop, normal, n, best_batch(normal, n))
    ours, theirs = median_seconds(partial(estimate, normal, abs_tol=0.01), bare, repeats=sized(200))
    report("A small estimate (σ/ε = 100) on threads, ms", ours * 1e3)
    report("  over the bare loop", ours / theirs)


def imports():
    def running(program):
        return partial(subprocess.run, [sys.executable, "-c", program], check=True)

    # Names are imported at their first use, so the second figure is the one that a script feels.
    first = "import dmc; dmc.estimate(lambda rng, n: rng.random(n), abs_tol=0.1)"
    programs = map(running, ["import dmc", first, "import numpy"])
    ours, with_estimate, numpy = median_seconds(*programs, repeats=REPEATS)
    report("import dmc over import numpy", ours / numpy)
    report("  with a first small estimate", with_estimate / numpy)


def more_samples():
    with two_workers():
        runs = [partial(estimate, exp_uniform, max_samples=sized(n)) for n in (1e8, 1e9)]
        runs[0]()
        before = peak_megabytes()
        small, large = median_seconds(*runs)
        growth = max(b - a for a, b in zip(before, peak_megabytes(), strict=True))
    report("Time for 1e9 samples over 1e8", large / small)
    report("Most growth of a process between them, MB", growth)


def long_paths():
    def path_maximum(rng, n):
        return rng.standard_normal((n, 10_000)).cumsum(axis=1).max(axis=1)

    with two_workers():
        estimate(path_maximum, max_samples=sized(30_000))
        report("10,000 numbers a sample: largest process, MB", max(peak_megabytes()))


def more_outputs():
    def run(k):
        return estimate(lambda rng, n: rng.random((n, k)), max_samples=sized(30_000))

    with two_workers():
        few, many = median_seconds(partial(run, 1000), partial(run, 10_000))
        report("Time for 10,000 outputs over 1,000", many / few)
        report("10,000 outputs: largest process, MB", max(peak_megabytes()), form=".0f")


PARTS = [samples, clusters, slow_sampler, rare_event, small_estimate, imports]
PARTS += [more_samples, long_paths, more_outputs]


def run_part(part):
    if QUICK:
        warnings.simplefilter("ignore", dmc.Warning)  # the budgets are too small for an interval
    part()


if __name__ == "__main__":
    for part in [part for part in PARTS if part.__name__ in sys.argv] or PARTS:
        # A process of its own, so that no part inherits another's peak memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(run_part, part).result()

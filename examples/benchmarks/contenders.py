"""dmc and what a user might pick instead. Each gives `run(seed, n) -> (value, samples)`.

With n = None a contender works to the problem's tolerance. Those with no stopping rule of their
own are always given n.
"""

import contextlib
import multiprocessing
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil
from measuring import bare_loop, best_batch, median_seconds
from workloads import WORKLOADS

import dmc


@contextlib.contextmanager
def dmc_threads(work):
    def run(seed, n):
        goal = work.tolerance if n is None else {"max_samples": n}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dmc.Warning)  # of the warm-up's tiny budget
            result = dmc.estimate(
                work.sampler, method=work.method, rng=seed, progress=False, **goal
            )
        return result.value, result.n_samples

    yield run


@contextlib.contextmanager
def dmc_workers(work):
    with dmc.local_cluster(2, dashboard_port=None), dmc_threads(work) as run:
        yield run


def _qmcpy(criterion):
    @contextlib.contextmanager
    def contender(work):
        import qmcpy

        # It holds all its samples at once. Let a run that needs too many fail, not the machine.
        resource.setrlimit(resource.RLIMIT_DATA, (psutil.virtual_memory().total // 3,) * 2)

        def run(seed, n):
            points = qmcpy.IIDStdUniform(work.dimension, seed=seed)
            measure = (qmcpy.Gaussian if work.inputs == "normal" else qmcpy.Uniform)(points)
            integrand = qmcpy.CustomFun(measure, work.function)
            goal = (
                {"abs_tol": 0, **work.tolerance} if n is None else {"abs_tol": 100 * work.allowed}
            )
            rule = getattr(qmcpy, criterion)(
                integrand, n_limit=1 << 28, **goal, **work.peer_settings
            )
            value, data = rule.integrate()
            return float(np.ravel(value)[0]), int(data.n_total)

        yield run

    return contender


@contextlib.contextmanager
def dask_array(work):
    """On two threads, or two processes for plain Python, at the best of a few chunk sizes."""
    import dask.array as da
    from distributed import Client

    def mean(seed, n, rows):
        rng = da.random.Generator(np.random.SFC64(seed))
        draw = rng.standard_normal if work.inputs == "normal" else rng.random
        inputs = draw((n, work.dimension), chunks=(min(rows, -(-n // 8)), -1))
        return float(inputs.map_blocks(work.function, drop_axis=1, dtype=float).mean().compute())

    with contextlib.ExitStack() as stack:
        if work.function.__name__ == "arrivals_from_inputs":
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            stack.enter_context(Client(n_workers=2, threads_per_worker=1, **local))
        sizes, trial = [(1 << p) // work.dimension for p in (18, 20, 22, 24)], work.sustained // 10
        trials = [lambda rows=rows: mean(0, int(trial), rows) for rows in sizes]
        rows = sizes[np.argmin(median_seconds(*trials, repeats=1))]
        yield lambda seed, n: (mean(seed, n, rows), n)


@contextlib.contextmanager
def bare(work):
    batch = best_batch(work.sampler, int(work.sustained // 100))
    yield lambda seed, n: (bare_loop(work.sampler, n, batch, seed), n)


def _bare_half(name, n, batch, seed):
    (work,) = (work for work in WORKLOADS.values() if work.name == name)
    return bare_loop(work.sampler, n // 2, batch, seed)


@contextlib.contextmanager
def two_bare(work):
    """What two cores give at best: the bare loop in two processes."""
    batch = best_batch(work.sampler, int(work.sustained // 100))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:

        def run(seed, n):
            halves = [pool.submit(_bare_half, work.name, n, batch, (seed, i)) for i in (0, 1)]
            return np.mean([half.result() for half in halves]), n

        yield run


CONTENDERS = {
    "dmc, threads": dmc_threads,
    "dmc, 2 workers": dmc_workers,
    "CubMCG": _qmcpy("CubMCG"),
    "CubMCCLT": _qmcpy("CubMCCLT"),
    "dask.array": dask_array,
    "bare loop": bare,
    "two bare loops": two_bare,
}
FIXED_SIZE = ("dask.array", "bare loop", "two bare loops")

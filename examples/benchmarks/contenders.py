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
from measuring import bare_loop, best_batch, median_seconds
from workloads import WORKLOADS

import dmc

PEER_BYTES = 8 << 30


def cap_memory():
    """A peer may hold all its samples at once. Let a run that needs too many fail by itself."""
    resource.setrlimit(resource.RLIMIT_DATA, (PEER_BYTES, PEER_BYTES))


@contextlib.contextmanager
def dmc_threads(work):
    def run(seed, n):
        goal = work.tolerance if n is None else {"max_samples": n}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dmc.Warning)  # The warm-up's budget is tiny.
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
        cap_memory()
        import qmcpy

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

    cap_memory()

    def mean(seed, n, rows):
        rng = da.random.Generator(np.random.SFC64(seed))
        draw = rng.standard_normal if work.inputs == "normal" else rng.random
        inputs = draw((n, work.dimension), chunks=(min(rows, -(-n // 8)), -1))
        return float(inputs.map_blocks(work.function, drop_axis=1, dtype=float).mean().compute())

    with contextlib.ExitStack() as stack:
        if work.own_sampler:
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            stack.enter_context(Client(n_workers=2, threads_per_worker=1, **local))
        sizes = [(1 << power) // work.dimension for power in (18, 20, 22)]
        trials = [lambda rows=rows: mean(0, 8 * work.warm_up, rows) for rows in sizes]
        trials[0]()
        rows = sizes[np.argmin(median_seconds(*trials, repeats=1))]
        yield lambda seed, n: (mean(seed, n, rows), n)


@contextlib.contextmanager
def bare(work):
    batch = best_batch(work.sampler, work.warm_up)
    yield lambda seed, n: (bare_loop(work.sampler, n, batch, seed), n)


def _bare_half(name, n, batch, seed):
    (work,) = (work for work in WORKLOADS.values() if work.name == name)
    return bare_loop(work.sampler, n // 2, batch, seed)


@contextlib.contextmanager
def two_bare(work):
    """What NumPy alone gives on two cores at best: the bare loop in two processes."""
    batch = best_batch(work.sampler, work.warm_up)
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

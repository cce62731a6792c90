"""What the benchmarks share: timing, memory, the bare loop, and the printing of a figure."""

import statistics
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from dmc.sampling.allocator import keep_freed_memory

# With --quick a script only shows that it works: its figures mean nothing.
QUICK = "--quick" in sys.argv
REPEATS = 1 if QUICK else 5


def sized(full):
    return max(int(full / 50), 1) if QUICK else int(full)


def report(what, figure, *, form=".3g"):
    """Print one line: what was measured, and its figure."""
    print(f"{what:<72}{figure:>10{form}}", flush=True)


def timed(function, *arguments, **options):
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


def median_seconds(*functions, repeats=REPEATS):
    """Each function's median time. They take turns, so a slow spell of the machine hits all."""
    rounds = [[timed(function)[0] for function in functions] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def bare_loop(sampler, n, batch, seed=0):
    """One core that draws the samples and only sums them, with NumPy's SFC64.

    It gets dmc's setting of the allocator, without which large batches are slower.
    """
    keep_freed_memory()
    rng, total = np.random.Generator(np.random.SFC64(seed)), 0.0
    for start in range(0, n, batch):
        samples = np.asarray(sampler(rng, min(batch, n - start)))
        total += np.count_nonzero(samples) if samples.dtype == bool else samples.sum()
    return total / n


def best_batch(sampler, n):
    """The batch at which `bare_loop` is fastest, tried on `n` samples."""
    batches = [1 << power for power in range(9, 19, 3 if QUICK else 1)]
    loops = [lambda batch=batch: bare_loop(sampler, n, batch) for batch in batches]
    return batches[np.argmin(median_seconds(*loops, repeats=min(REPEATS, 3)))]


def peak_megabytes():
    """The peak resident memory of this process, and then of each of its children. Linux only."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in processes]
    return [int(text.split("VmHWM:")[1].split()[0]) * 1024 / 1e6 for text in statuses]

"""What a checkpoint costs a run, and how large it gets.

python examples/benchmarks/checkpoints.py [--quick]
"""

import functools
import statistics
import tempfile
import time
from pathlib import Path

from measuring import QUICK, report

import dmc

PAIRS = 1 if QUICK else 7
CELLS = 50 if QUICK else 1000


def normal(rng, n, shift=0):
    return rng.standard_normal(n) + shift


def timed(call, checkpoint):
    """Seconds on the clock, and of CPU in this thread, where all of the checkpoint's work is."""
    clock, cpu = time.perf_counter(), time.thread_time()
    call(rng=1, progress=False, checkpoint=checkpoint)
    return time.perf_counter() - clock, time.thread_time() - cpu


def measure(title, call):
    """The same run with a checkpoint and with none, in turns."""
    slowdowns, shares = [], []
    # Not in the system's temporary folder, which may be in memory.
    with tempfile.TemporaryDirectory(dir=".") as folder:
        for turn in range(PAIRS):
            path = Path(folder, f"{turn}.dmc")
            times = {where: timed(call, where) for where in (path, None)[:: (-1) ** turn]}
            (clock, cpu), (bare_clock, bare_cpu) = times[path], times[None]
            slowdowns.append(clock / bare_clock - 1)
            shares.append((cpu - bare_cpu) / bare_clock)
        again, size = timed(call, path)[0], path.stat().st_size
    report(f"{title}: seconds with no checkpoint", bare_clock)
    report("  time added", statistics.median(slowdowns), form=".1%")
    report("  range of that among the pairs of runs", max(slowdowns) - min(slowdowns), form=".1%")
    report("  coordinator's CPU added, over the run's time", statistics.median(shares), form=".1%")
    report("  the finished run again, over the run's time", again / bare_clock, form=".1%")
    report("  the file, kB", size / 1000, form=",.0f")


if __name__ == "__main__":
    with dmc.local_cluster(2, dashboard_port=None):
        dmc.sweep(normal, {"shift": [0, 1]}, abs_tol=2e-3, progress=False)  # a warm-up
        measure(
            "An estimate", functools.partial(dmc.estimate, normal, abs_tol=1e-3 if QUICK else 1e-4)
        )
        grid = {"shift": range(CELLS)}
        measure(f"{CELLS:,} cheap cells", functools.partial(dmc.sweep, normal, grid, abs_tol=0.01))

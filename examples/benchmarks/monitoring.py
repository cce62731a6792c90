"""What monitoring costs a run, and whether the scheduler's memory stays bounded.

python examples/benchmarks/monitoring.py [--quick]
"""

import contextlib
import gc
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask
import psutil
from distributed import Client
from measuring import QUICK, report

import dmc
from dmc.monitor.observers import page_link

WORKERS = 2

# Asks for news as often as an open page does.
VIEWER = """
import json, sys, time, urllib.request
print(flush=True)
revision = 0
while True:
    with urllib.request.urlopen(f"{sys.argv[1]}/runs.json?since={revision}") as reply:
        revision = json.load(reply)["revision"]
    time.sleep(0.7)
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def normal(rng, n, row=0, column=0):
    return rng.standard_normal(n) + row * column


@contextlib.contextmanager
def python(*arguments):
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def timed_run(link, watched):
    """Seconds on the clock, and of CPU in this process, which holds client and scheduler."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set({"dmc.dashboard": watched}))
        stack.enter_context(contextlib.redirect_stderr(Terminal()))
        if watched:
            stack.enter_context(python("-c", VIEWER, link)).stdout.readline()
        clock, cpu = time.perf_counter(), time.process_time()
        dmc.estimate(normal, abs_tol=5e-4 if QUICK else 1e-4, rng=1, progress=watched)
        return time.perf_counter() - clock, time.process_time() - cpu


def cost():
    """The same run with a terminal display and an open page, and with neither, in turns."""
    os.environ["TERM"] = "xterm"
    slowdowns, shares = [], []
    with dmc.local_cluster(WORKERS, dashboard_port=0) as client:
        link = page_link(client)
        timed_run(link, True)
        for turn in range(2 if QUICK else 6):
            order = (True, False) if turn % 2 else (False, True)
            times = {watched: timed_run(link, watched) for watched in order}
            (clock, cpu), (bare_clock, bare_cpu) = times[True], times[False]
            slowdowns.append(clock / bare_clock - 1)
            shares.append((cpu - bare_cpu) / (WORKERS * bare_clock))
    slowdown, share = statistics.median(slowdowns), statistics.median(shares)
    report("Time added by monitoring", slowdown, form=".1%")
    report("  range of that among the pairs of runs", max(slowdowns) - min(slowdowns), form=".1%")
    report("CPU added by monitoring, over the workers' time", share, form=".1%")


@contextlib.contextmanager
def separate_scheduler():
    """A client of a scheduler in a process of its own, whose memory is then its alone."""
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder, "scheduler.json"))
        options = [*loopback, "--scheduler-file", file]
        with (
            python("-m", "dask", "scheduler", "--port", "0", *options),
            python("-m", "dask", "worker", "--no-nanny", "--nthreads", "1", *options),
            Client(scheduler_file=file) as client,
        ):
            client.wait_for_workers(1)
            yield client


def megabytes(dask_scheduler):
    """Of the whole scheduler, and of all the objects that dmc's board holds."""
    gc.collect()
    sizes, waiting = {}, [dask_scheduler.plugins["dmc-monitor"].board]
    while waiting:
        item = waiting.pop()
        if id(item) not in sizes and not isinstance(item, type):
            sizes[id(item)] = sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return psutil.Process().memory_info().rss / 1e6, sum(sizes.values()) / 1e6


def memory():
    runs, side = (100, 10) if QUICK else (500, 70)
    settings = {"abs_tol": 1.0, "method": dmc.KnownVariance(2.0), "progress": False}

    def measure(when):
        process, board = client.run_on_scheduler(megabytes)
        report(f"dmc's records on the scheduler {when}, MB", board)
        report("  the whole process, with Dask's own records", process)

    with separate_scheduler() as client:
        for run in range(1, runs + 1):
            dmc.estimate(normal, **settings)
            if run in (runs // 5, runs):
                measure(f"after {run:,} runs")
        dmc.sweep(normal, {"row": range(side), "column": range(side)}, **settings)
        measure(f"after a sweep of {side**2:,} cells")


if __name__ == "__main__":
    cost()
    memory()

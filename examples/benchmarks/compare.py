"""dmc beside QMCPy, dask.array and a bare NumPy loop. QMCPy comes with the `peers` extra.

    python examples/benchmarks/compare.py [--quick] [exp european keister asian rare slow]

Each contender has a process of its own for each problem, warmed up before the clock starts, and
they take turns. Memory is the sum of the peaks of a contender's processes. dask.array and the bare
loops have no stopping rule and give no interval: they are handed dmc's number of samples.
"""

import multiprocessing
import statistics
import sys
from dataclasses import replace
from typing import NamedTuple

from contenders import CONTENDERS, FIXED_SIZE
from measuring import QUICK, REPEATS, peak_megabytes, report, sized, timed
from workloads import WORKLOADS

WORKERS = "dmc, 2 workers"


class Row(NamedTuple):
    seconds: float
    samples: float
    megabytes: float
    error: float  # over the tolerance


def workload(key):
    work = WORKLOADS[key]
    if QUICK:
        loose = {name: 8 * value for name, value in work.tolerance.items()}
        return replace(work, tolerance=loose, sustained=sized(work.sustained))
    return work


def serve(name, key, pipe):
    work = workload(key)
    try:
        with CONTENDERS[name](work) as run:
            run(0, int(work.sustained // 100))
            pipe.send(None)
            for seed, n in iter(pipe.recv, None):
                pipe.send(measure(run, work, seed, n))
    except Exception as error:
        pipe.send(describe(error))


def measure(run, work, seed, n):
    try:
        seconds, (value, samples) = timed(run, seed, n)
    except Exception as error:
        return describe(error)
    error = abs(float(value) - work.exact) / work.allowed
    return Row(seconds, samples, sum(peak_megabytes()), error)


def describe(error):
    return f"{type(error).__name__}: {error}"


class Contender:
    def __init__(self, name, key):
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=serve, args=(name, key, other_end))
        self.process.start()
        other_end.close()
        self.failures = []
        self._fatal = self._receive()

    def run(self, seed, n):
        """A Row, or None after adding to `failures`."""
        if self._fatal is None:
            self.pipe.send((seed, n))
        reply = self._fatal or self._receive()
        if isinstance(reply, Row):
            return reply
        self.failures.append(reply)
        return None

    def _receive(self):
        try:
            return self.pipe.recv()
        except EOFError:
            self._fatal = "its process died"
            return self._fatal

    def close(self):
        if self._fatal is None:
            self.pipe.send(None)
        self.process.join()


def medians(contenders, sizes):
    """For each contender in `sizes`: the medians of the runs that ended, and the worst error."""
    rows = {name: [] for name in sizes}
    for seed in range(1, REPEATS + 1):
        for name, n in sizes.items():
            if row := contenders[name].run(seed, n):
                rows[name].append(row)
    return {
        name: Row(*map(statistics.median, zip(*runs, strict=True)))._replace(
            error=max(run.error for run in runs)
        )
        for name, runs in rows.items()
        if runs
    }


def time_to_answer(key, contenders):
    n = contenders[WORKERS].run(1, None).samples
    rows = medians(contenders, {name: n if name in FIXED_SIZE else None for name in contenders})
    print(f"  {'':16}{'seconds':>9}{'samples':>14}{'MB':>8}  worst error / tolerance")
    for name, contender in contenders.items():
        if row := rows.get(name):
            figures = f"{row.seconds:9.3f}{row.samples:14,.0f}{row.megabytes:8.0f}{row.error:7.2f}"
            print(f"  {name:16}{figures}{'  FAILED the tolerance' * (row.error > 1)}")
        if failures := contender.failures:
            print(f"  {name:16}FAILED in {len(failures)} of {REPEATS} runs: {failures[0]}")
    for name in ("dmc, threads", WORKERS) if "CubMCG" in rows else ():
        speed = rows["CubMCG"].seconds / rows[name].seconds
        report(f"  {name}: times faster than CubMCG", speed)
        memory = rows[name].megabytes / rows["CubMCG"].megabytes
        report(f"  {name}: share of its memory", memory)


def sustained_rate(key, contenders):
    n = int(workload(key).sustained)
    rows = medians(contenders, dict.fromkeys(["dmc, threads", WORKERS, *FIXED_SIZE], n))
    report(f"  On {n:.2g} samples: the bare loop's samples a second", n / rows["bare loop"].seconds)
    for name in ("dmc, threads", WORKERS, "dask.array", "two bare loops"):
        ratio = rows["bare loop"].seconds / rows[name].seconds
        report(f"  {name}: rate over the bare loop's", ratio)
    ratio = rows["dask.array"].seconds / rows[WORKERS].seconds
    report(f"  {WORKERS}: rate over dask.array's", ratio)


def main():
    for key in [word for word in sys.argv[1:] if word in WORKLOADS] or WORKLOADS:
        print(f"\n{WORKLOADS[key].name}, {workload(key).tolerance}", flush=True)
        contenders = {name: Contender(name, key) for name in CONTENDERS}
        try:
            time_to_answer(key, contenders)
            sustained_rate(key, contenders)
        finally:
            for contender in contenders.values():
                contender.close()


if __name__ == "__main__":
    main()

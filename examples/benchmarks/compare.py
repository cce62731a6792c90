"""dmc beside QMCPy, dask.array and a bare NumPy loop. QMCPy comes with the `peers` extra.

    python examples/benchmarks/compare.py [--quick] [exp european asian path example keister ...]

Each contender has a process of its own for each problem, warmed up before the clock starts, and
they take turns. Memory is the sum of the peaks of a contender's processes. dask.array and the bare
loops have no stopping rule and give no interval: they are handed dmc's number of samples.
"""

import contextlib
import multiprocessing
import statistics
import sys
from dataclasses import replace
from typing import NamedTuple

from contenders import CONTENDERS
from measuring import QUICK, peak_megabytes, sized, timed
from workloads import WORKLOADS

THREADS, WORKERS, BARE = "dmc, threads", "dmc, 2 workers", "bare loop"
TO_THE_ANSWER = [THREADS, WORKERS, "CubMCG", "CubMCCLT", "dask.array", BARE]
AT_A_RATE = [THREADS, WORKERS, "dask.array", "two bare loops", BARE]
TUNING = ["dask.array", "two bare loops", BARE]  # These time themselves as they start.
# A contender that has used its seconds stops after the least number of runs.
LEAST_RUNS, MOST_RUNS, SECONDS = (1, 1, 0) if QUICK else (3, 9, 3)


class Row(NamedTuple):
    seconds: float
    samples: float
    megabytes: float
    error: float  # over the tolerance


def workload(key):
    work = WORKLOADS[key]
    return replace(
        work,
        tolerance=work.tolerance
        and {k: (8 if QUICK else 1) * v for k, v in work.tolerance.items()},
        warm_up=sized(work.warm_up),
        sustained=work.sustained and sized(work.sustained),
    )


def serve(name, key, pipe):
    work = workload(key)
    try:
        with CONTENDERS[name](work) as run:
            run(0, work.warm_up)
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
    error = abs(float(value) - work.exact) / work.allowed if work.tolerance else 0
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
        self._fatal = None

    def wait_until_ready(self):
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
    for seed in range(1, MOST_RUNS + 1):
        for name, n in sizes.items():
            has_time = sum(row.seconds for row in rows[name]) < SECONDS and rows[name]
            if (seed <= LEAST_RUNS or has_time) and (row := contenders[name].run(seed, n)):
                rows[name].append(row)
    return {
        name: Row(*map(statistics.median, zip(*runs, strict=True)))._replace(
            error=max(run.error for run in runs)
        )
        for name, runs in rows.items()
        if runs
    }


def time_to_answer(contenders):
    n = contenders[WORKERS].run(1, None).samples
    sizes = {name: n if name in ("dask.array", BARE) else None for name in TO_THE_ANSWER}
    return medians(contenders, sizes)


def rates(work, contenders):
    """Samples a second. NumPy alone gets fewer samples, so that all runs take about as long."""
    sizes = {
        name: work.sustained // (1 if name in (THREADS, WORKERS) else 4)
        for name in AT_A_RATE
        if name in contenders
    }
    return {name: row.samples / row.seconds for name, row in medians(contenders, sizes).items()}


def start(names, key, stack):
    """Those that tune themselves start alone. The others start together, which saves time."""
    together = [name for name in names if name not in TUNING]
    contenders = {}
    for group in together, *([name] for name in names if name in TUNING):
        for name in group:
            contenders[name] = stack.enter_context(contextlib.closing(Contender(name, key)))
        for name in group:
            contenders[name].wait_until_ready()
    return contenders


def compare(key):
    """The rows to the answer, the rates, and notes on what failed."""
    work = workload(key)
    names = {*(TO_THE_ANSWER if work.tolerance else ()), *(AT_A_RATE if work.sustained else ())}
    if not work.function:
        names.remove("dask.array")
    with contextlib.ExitStack() as stack:
        contenders = start([name for name in CONTENDERS if name in names], key, stack)
        rows = time_to_answer(contenders) if work.tolerance else {}
        speeds = rates(work, contenders) if work.sustained else {}
    notes = [
        f"{name} failed in {len(each.failures)} of its runs: {each.failures[0]}"
        for name, each in contenders.items()
        if each.failures
    ]
    notes += [
        f"{name} erred by {row.error:.2f} times the tolerance in its worst run."
        for name, row in rows.items()
        if row.error > 1
    ]
    return rows, speeds, [f"{work.name}: {note}" for note in notes]


def print_table(title, columns, lines):
    """Print in Markdown, as docs/performance.md has it."""
    print(f"\n{title}:\n\n| Problem | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for key, cells in lines.items():
        print(f"| {WORKLOADS[key].name} | {' | '.join(cells)} |")


def print_answers(answers):
    def cells(rows, text, names=TO_THE_ANSWER):
        return [text(rows[name]) if name in rows else "failed" for name in names]

    seconds, megabytes, gains = {}, {}, {}
    for key, rows in answers.items():
        seconds[key] = [f"{rows[WORKERS].samples:,.0f}", *cells(rows, lambda r: f"{r.seconds:.3g}")]
        megabytes[key] = cells(rows, lambda row: f"{row.megabytes:,.0f}")
        if peer := rows.get("CubMCG"):
            gains[key] = [f"{peer.seconds / rows[name].seconds:.1f}" for name in (THREADS, WORKERS)]
    print_table("Seconds to the answer", ["dmc's samples", *TO_THE_ANSWER], seconds)
    print_table("Times faster than CubMCG", [THREADS, WORKERS], gains)
    print_table("Peak memory in MB", TO_THE_ANSWER, megabytes)


def print_rates(speeds):
    others = AT_A_RATE[:-1]
    lines = {
        key: [f"{rate[BARE] / 1e6:.3g}"]
        + [f"{rate[name] / rate[BARE]:.2f}" if name in rate else "" for name in others]
        for key, rate in speeds.items()
    }
    print_table("Samples a second over the bare loop's", ["bare loop, millions", *others], lines)


def main():
    answers, speeds, notes = {}, {}, []
    chosen = [word for word in sys.argv[1:] if word in WORKLOADS]
    for key in chosen or (["asian"] if QUICK else WORKLOADS):
        seconds, (answers[key], speeds[key], more) = timed(compare, key)
        print(f"Seconds spent on {key}: {seconds:.0f}", flush=True)
        notes += more
    print_answers({key: rows for key, rows in answers.items() if rows})
    print_rates({key: rate for key, rate in speeds.items() if rate})
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()

"""How busy dmc keeps 100 to 10,000 cores: a SIMULATION.

The coordinator, its pacing and the default method are the real ones. The clock, the scheduler and
the workers are simulated, with the cost of a task first measured on a real local cluster.
docs/scaling.md describes the model.
"""

import argparse
import heapq
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import dask
import numpy as np

import dmc
from dmc.api.options import checked_options
from dmc.cluster.executor import DaskExecutor
from dmc.engine.coordinator import Coordinator
from dmc.engine.executor import Capacity, Finished, Task
from dmc.engine.job import Point
from dmc.reductions.moments import Moments
from dmc.reductions.summary import Summary
from dmc.rules.requests import Role
from dmc.sampling.task import Drawn, Piece, run_task
from dmc.sampling.tree import Span
from dmc.sources.sampler import Source

SAMPLE_SECONDS = 1e-6  # on an average core, for a path of this many random numbers:
SAMPLE_WIDTH = 32
LATENCY = 1e-3


def normal(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.standard_normal(n)


def measure_task_cost() -> float:
    """CPU seconds a task, of the scheduler and the coordinator: both are in this process."""
    with (
        dmc.local_cluster(2, dashboard_port=None) as client,
        dask.config.set({"dmc.task-seconds": 0.001}),
    ):
        dmc.estimate(normal, abs_tol=0.01, progress=False)
        scheduler = client.cluster.scheduler
        tasks, seconds = scheduler.n_tasks, time.process_time()
        dmc.estimate(normal, max_samples=10**9, progress=False)
        return (time.process_time() - seconds) / (scheduler.n_tasks - tasks)


class SimulatedCluster:
    """An executor and its clock.

    The scheduler and the coordinator count as one server, which spends half of `task_cost` on
    sending a task and half on its result, one message at a time. As in Dask, a worker holds one
    running and one waiting task, and the rest queue on the scheduler. No work is stolen.
    """

    overhead = DaskExecutor.overhead  # what the real pacing assumes, whatever the true cost

    def __init__(self, cores: int, task_cost: float) -> None:
        self.now = self.busy_seconds = 0.0
        self.n_tasks = 0
        self._cores, self._task_cost = cores, task_cost
        self._rng = np.random.default_rng(cores)
        self._speeds = self._rng.permutation(np.linspace(0.5, 1.5, cores)).tolist()
        self._free_at = [0.0] * cores
        self._server_free_at = 0.0
        self._idle, self._half_full = dict.fromkeys(range(cores)), dict[int, None]()
        self._queued: deque[Task] = deque()
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._finished: list[Finished] = []

    def capacity(self) -> Capacity:
        return Capacity(self._cores, self._cores)

    def submit(self, tasks: list[Task]) -> None:
        self.n_tasks += len(tasks)
        for task in tasks:
            self._serve(self._schedule, task)

    def collect(self, timeout: float) -> list[Finished]:
        deadline = self.now + timeout
        while not self._finished and self._events and self._events[0][0] <= deadline:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        if not self._finished:
            self.now = deadline + 1e-9
        finished, self._finished = self._finished, []
        return finished

    def _at(self, moment: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (moment, next(self._order), action, arguments))

    def _serve(self, action: Callable[..., None], *arguments: Any) -> None:
        self._server_free_at = max(self._server_free_at, self.now) + self._task_cost / 2
        self._at(self._server_free_at, action, *arguments)

    def _schedule(self, task: Task) -> None:
        if self._idle:
            worker = self._idle.popitem()[0]
            self._half_full[worker] = None
        elif self._half_full:
            worker = self._half_full.popitem()[0]
        else:
            self._queued.append(task)
            return
        pace = SAMPLE_SECONDS / self._speeds[worker] * self._rng.uniform(0.9, 1.1)
        results: list[Any] = [drawn(piece, pace) for piece in task.pieces]
        seconds = sum(result.seconds for result in results)
        self.busy_seconds += seconds
        self._free_at[worker] = max(self._free_at[worker], self.now + LATENCY) + seconds
        finished = task.number, results
        self._at(self._free_at[worker] + LATENCY, self._serve, self._report, worker, finished)

    def _report(self, worker: int, finished: Finished) -> None:
        if worker in self._half_full:
            del self._half_full[worker]
            self._idle[worker] = None
        else:
            self._half_full[worker] = None
        if self._queued:
            self._schedule(self._queued.popleft())
        self._finished.append(finished)


def drawn(piece: Piece, sample_seconds: float) -> Drawn:
    """What a worker would send back, had its samples exactly the standard normal's moments."""
    if piece.spec.draw.role is Role.CHECK:  # These few samples are really drawn.
        [real] = run_task(Source(normal), [piece], threading.Event())
        seconds = real.n_drawn * piece.spec.draw.weight * sample_seconds
        return real._replace(seconds=seconds, net_seconds=seconds)
    schedule, nodes, total = piece.spec.schedule(), {}, 0
    for first, count in aligned_spans(piece.blocks):
        n = schedule.start(first + count) - schedule.start(first)
        nodes[first, count] = Summary(n, Moments(n, 0.0, 1.0, 0.0, 3.0), n * SAMPLE_WIDTH)
        total += n
    return Drawn(nodes, (), total, len(nodes), total * sample_seconds, total * sample_seconds)


def aligned_spans(blocks: range) -> Iterator[Span]:
    first = blocks.start
    while first < blocks.stop:
        fitting = 1 << (blocks.stop - first).bit_length() - 1
        count = min(first & -first or fitting, fitting)
        yield first, count
        first += count


class Row(NamedTuple):
    seconds: float
    tasks: int
    busy: float


def simulate(cores: int, task_cost: float, hours: float = 1.0) -> Row:
    """One estimate, pilots and all, whose tolerance needs about `hours` on these cores."""
    samples = cores * hours * 3600 / SAMPLE_SECONDS
    cluster = SimulatedCluster(cores, task_cost)
    results: dict[int, Any] = {}
    with dask.config.set({"dmc.sample-limit": 1e15}):
        options = checked_options(abs_tol=NormalDist().inv_cdf(0.995) / samples**0.5, rng=0)
        job = options.job(Source(normal))
        run = Coordinator(job, [Point()], 1, cluster, results.__setitem__, lambda: cluster.now)
        run.run(lambda: None)
    if getattr(results[0], "status", None) != "met":
        raise RuntimeError(f"The simulated run did not meet its tolerance: {results[0]}")
    return Row(cluster.now, cluster.n_tasks, cluster.busy_seconds / (cores * cluster.now))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, nargs="+", default=[100, 1000, 10000])
    parser.add_argument("--hours", type=float, help="by default 1/6, or 1 beyond 1,000 cores")
    parser.add_argument("--task-ms", type=float, help="a task's cost, instead of measuring it")
    parser.add_argument("--quick", action="store_true", help="only show that it works")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.cores, arguments.hours, arguments.task_ms = [100], 0.05, 3
    cost = arguments.task_ms / 1000 if arguments.task_ms else measure_task_cost()
    print(f"A task costs {1000 * cost:.2f} ms ({'given' if arguments.task_ms else 'measured'}).")
    print("Simulated, with speeds from 0.5 to 1.5.\n")
    print("| Cores | Simulated minutes | Tasks | Cores busy |\n|---:|---:|---:|---:|")
    for cores in arguments.cores:
        # A large cluster needs a long job, and a simulated hour has as many tasks on a small one.
        hours = arguments.hours or (1 if cores > 1000 else 1 / 6)
        seconds, tasks, busy = simulate(cores, cost, hours)
        print(f"| {cores:,} | {seconds / 60:.1f} | {tasks:,} | {busy:.1%} |", flush=True)


if __name__ == "__main__":
    main()

"""Runs tasks on threads of this process, when there is no cluster."""

import queue
import threading

from dmc.engine.executor import Capacity, Finished, Task, drain
from dmc.sampling.source import Abandoned
from dmc.sources.sampler import Source


class ThreadExecutor:
    """Its threads are daemons, unlike concurrent.futures', so that Ctrl-C need not wait for a
    sampler's call to return."""

    overhead = 1e-3  # mostly threads' wrangling over the interpreter's lock in small batches

    def __init__(self, source: Source, n_threads: int) -> None:
        self._source, self._n_threads = source, n_threads
        self._waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._arrivals: queue.SimpleQueue[Finished | BaseException] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._started = self._in_flight = 0

    def capacity(self) -> Capacity:
        return Capacity(1, self._n_threads)

    def submit(self, tasks: list[Task]) -> None:
        self._in_flight += len(tasks)
        for task in tasks:
            self._waiting.put(task)
        while self._started < min(self._in_flight, self._n_threads):
            self._started += 1
            threading.Thread(target=self._work, name="dmc", daemon=True).start()

    def collect(self, timeout: float) -> list[Finished]:
        finished = drain(self._arrivals, timeout)
        self._in_flight -= len(finished)
        return finished

    def close(self) -> None:
        self._stop.set()
        for _ in range(self._started):
            self._waiting.put(None)

    def _work(self) -> None:
        while (task := self._waiting.get()) is not None:
            try:
                self._arrivals.put(task.run(self._source, self._stop))
            except Abandoned:
                return
            except BaseException as error:  # a fault in dmc: the coordinator must not wait for ever
                self._arrivals.put(error)

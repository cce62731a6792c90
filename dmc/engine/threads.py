"""Runs tasks on threads of this process, when there is no cluster."""

import contextlib
import itertools
import queue
import threading

from dmc import kernels
from dmc.engine.executor import ONE_CALL, Capacity, Finished, Stall, Task, Worker, drain
from dmc.sampling.pulse import Pulse
from dmc.sampling.source import Abandoned
from dmc.sources.sampler import Source


class ThreadExecutor:
    """Its threads are daemons, so that Ctrl-C need not wait for a sampler's call to return."""

    overhead = 1e-3  # In small batches, most of it is threads waiting for the GIL.

    def __init__(self, source: Source, n_threads: int) -> None:
        self._source, self._n_threads = source, n_threads
        self._compiled = kernels.wanted()
        self._waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._arrivals: queue.SimpleQueue[Finished | BaseException] = queue.SimpleQueue()
        self._wanted: set[int] = set()
        self._threads: set[str] = set()  # A thread whose name is removed ends after its task.
        self._running: dict[str, tuple[int, Pulse]] = {}
        self._names = (f"thread {number}" for number in itertools.count(1))

    def capacity(self) -> Capacity:
        return Capacity(1, self._n_threads)

    def submit(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._wanted.add(task.number)
            self._waiting.put(task)
        self._start_threads()

    def collect(self, timeout: float) -> list[Finished]:
        finished = drain(self._arrivals, timeout)
        self._wanted.difference_update(number for number, _ in finished)
        self._start_threads()
        return finished

    def workers(self) -> list[Worker]:
        running = self._running.copy()
        names = [*self._threads, *[""] * (self._n_threads - len(self._threads))]
        return [Worker(name, 1, [running[name][0]] if name in running else []) for name in names]

    def holdup(self, worker: str) -> Stall | None:
        _, pulse = self._running.get(worker, (None, None))
        return Stall(pulse.call_seconds, worker, ONE_CALL, pulse.stack()) if pulse else None

    def cancel(self, number: int) -> None:
        self._wanted.discard(number)
        for running, pulse in self._running.copy().values():
            if running == number:
                pulse.set()

    def dismiss(self, worker: str, number: int, patience: float) -> None:
        """A thread cannot be killed, so another takes its place."""
        self._threads.discard(worker)
        self.cancel(number)

    def avoid(self, workers: set[str]) -> None:
        """A thread takes a task only when it is free."""

    def add_spare(self, worker: str) -> None:
        """None is added, because a sampler that was given one thread may not bear two."""

    def close(self) -> None:
        self._wanted.clear()
        for _, pulse in self._running.copy().values():
            pulse.set()
        self._threads.clear()
        self._waiting.put(None)

    def _start_threads(self) -> None:
        while len(self._threads) < min(len(self._wanted), self._n_threads):
            self._threads.add(name := next(self._names))
            threading.Thread(target=self._work, args=(name,), name="dmc", daemon=True).start()

    def _work(self, name: str) -> None:
        with kernels.allowed(self._compiled):
            while name in self._threads:
                if (task := self._waiting.get()) is None:
                    self._waiting.put(None)  # It tells the next thread to end too.
                else:
                    self._run(name, task)

    def _run(self, name: str, task: Task) -> None:
        self._running[name] = task.number, (pulse := Pulse())
        try:
            with contextlib.suppress(Abandoned):
                if task.number in self._wanted:
                    self._arrivals.put(task.run(self._source, pulse))
        except BaseException as error:  # After a fault in dmc, the coordinator must not wait.
            self._arrivals.put(error)
        finally:
            del self._running[name]

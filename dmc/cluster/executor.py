"""Runs tasks on a Dask cluster, and submits again those that the cluster loses."""

import asyncio
import contextlib
import pickle
import queue
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from dmc.cluster.futures import deliver, deliver_alone
from dmc.cluster.holdups import Holdups
from dmc.cluster.preflight import check_cluster
from dmc.cluster.submitting import Submitter
from dmc.cluster.watch import ClusterWatch, in_loop
from dmc.engine.executor import Capacity, Finished, Stall, Task, Worker, drain
from dmc.engine.job import Job
from dmc.errors import ClusterError

_SUSPICIOUS_DEATHS = 4  # This is Dask's default. A cluster that gives up sooner proves nothing.
_ASKING_SECONDS = 0.5


class _Attempt(NamedTuple):
    task: Task
    future: Future
    deaths: int  # of workers that held the task, in earlier attempts
    allowed: list[str]  # the workers that it was meant for, if it had to avoid some


class DaskExecutor:
    overhead = 3e-3

    def __init__(self, client: Client, job: Job, run_id: str) -> None:
        workers = check_cluster(client)
        self._client, self._submitter = client, Submitter(client, job, run_id)
        self._attempts: dict[int, _Attempt] = {}  # The key is the serial in Dask's key.
        self._serial_of: dict[int, int] = {}  # The key is the task's number.
        self._avoided: set[str] = set()
        self._states: dict[str, dict[str, Any]] = {}
        self._arrivals: queue.SimpleQueue[tuple[int, Any] | BaseException] = queue.SimpleQueue()
        self._watcher = ClusterWatch(client, run_id, workers)
        self._holdups = Holdups(client, self._watcher)

    def capacity(self) -> Capacity:
        return self._watcher.capacity

    def submit(self, tasks: list[Task], deaths: int = 0) -> None:
        self._watcher.check_scheduler()
        for task, (serial, future) in zip(
            tasks, self._submitter.submit(tasks).items(), strict=True
        ):
            self._attempts[serial] = _Attempt(task, future, deaths, self._submitter.allowed)
            self._serial_of[task.number] = serial
            in_loop(self._client, deliver(future, self._receiver(serial)))

    def collect(self, timeout: float) -> list[Finished]:
        arrivals = drain(self._arrivals, timeout)
        if not arrivals:
            self._submitter.release_spent()
            self._watcher.check_scheduler()
        self._watcher.deaths.log_if_due()
        return [finished for arrival in arrivals if (finished := self._finish(*arrival))]

    def workers(self) -> list[Worker]:
        before, self._states = self._states, self._watcher.workers
        if self._states is not before:
            self.avoid(self._avoided)  # Workers may have come or gone.
            self._fetch_late_results(before)
            self._move_stranded_tasks()
            if not self._avoided:
                self._holdups.end_needless_spares()
        return [self._worker(address, state) for address, state in self._states.items()]

    def holdup(self, worker: str) -> Stall | None:
        return self._holdups.of(worker)

    def cancel(self, number: int) -> None:
        if attempt := self._attempts.pop(self._serial_of.pop(number, -1), None):
            self._submitter.cancel(attempt.future)

    def avoid(self, workers: set[str]) -> None:
        self._avoided = workers
        self._submitter.allow(sorted(self._states.keys() - workers) if workers else [])

    def dismiss(self, worker: str, number: int, patience: float) -> None:
        self._holdups.replace_if_stuck(worker, self._serial_of.get(number, -1), patience)

    def add_spare(self, worker: str) -> None:
        self._holdups.add_spare(worker)

    def deaths(self) -> ClusterError | None:
        """An account of the workers that have died in this run, if any has."""
        if self._watcher.connected:
            with contextlib.suppress(OSError):
                in_loop(self._client, self._watcher.ask()).result(_ASKING_SECONDS)
        return self._watcher.deaths.account()

    def close(self) -> None:
        """Leave none of the run's tasks on the scheduler."""
        self._watcher.stop()
        if self._watcher.connected:
            self._submitter.withdraw_all([attempt.future for attempt in self._attempts.values()])
        self._attempts.clear()
        self._holdups.end_spares()

    def _worker(self, address: str, state: dict[str, Any]) -> Worker:
        held = (self._attempts.get(serial) for serial in (*state["done"], *state["waiting"]))
        numbers = [attempt.task.number for attempt in held if attempt]
        troubles = state["is_paused"], bool(state["silence"])
        return Worker(address, state["threads"], numbers, state["others"], *troubles)

    def _fetch_late_results(self, before: dict[str, dict[str, Any]]) -> None:
        for address in before.keys() & self._states.keys():
            state = self._states[address]
            for serial in self._attempts.keys() & before[address]["done"] & {*state["done"]}:
                if not state["silence"]:
                    future, put = self._attempts[serial].future, self._receiver(serial)
                    in_loop(self._client, deliver_alone(self._client, future, put))

    def _move_stranded_tasks(self) -> None:
        """Dask gives a newcomer no task that was meant for other workers, though those are gone."""
        states = self._states
        usable = {address for address, state in states.items() if not state["is_paused"]}
        placed = {serial for s in states.values() for serial in (*s["done"], *s["waiting"])}
        for serial in self._attempts.keys() - placed if usable else ():
            task, _, deaths, allowed = self._attempts[serial]
            if allowed and usable.isdisjoint(allowed):
                self.cancel(task.number)
                self.submit([task], deaths)

    def _receiver(self, serial: int) -> Callable[[Any], None]:
        return lambda outcome: self._arrivals.put((serial, outcome))

    def _finish(self, serial: int, outcome: Any) -> Finished | None:
        if serial not in self._attempts:  # It was cancelled, or has been fetched twice.
            return None
        task, future, deaths, _ = self._attempts.pop(serial)
        del self._serial_of[task.number]
        self._submitter.spend(future)
        if isinstance(outcome, bytes):
            return pickle.loads(outcome)
        if isinstance(outcome, ClusterError):
            raise outcome.with_traceback(None)
        self._watcher.check_scheduler()
        if isinstance(outcome, KilledWorker):
            deaths += outcome.allowed_failures + 1
            if deaths >= _SUSPICIOUS_DEATHS:
                return task.number, self.deaths() or ClusterError("")
        # None comes from a task that a worker gave up; a restart of the cluster cancels them all.
        elif not isinstance(outcome, CancelledError | asyncio.CancelledError | None):
            check_cluster(self._client)
            raise ClusterError(f"A task failed outside the sampler: {outcome!r}.") from outcome
        self.submit([task], deaths)
        return None

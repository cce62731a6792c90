"""Runs tasks on a Dask cluster, and submits again those that the cluster loses."""

import asyncio
import contextlib
import hashlib
import itertools
import operator
import pickle
import pkgutil
import queue
import re
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from typing import Any, NamedTuple

from dask.task_spec import Task as DaskTask
from distributed import Client, Future, KilledWorker

from dmc import kernels
from dmc.cluster import remote
from dmc.cluster.futures import deliver, deliver_alone, withdraw
from dmc.cluster.holdups import Holdups
from dmc.cluster.preflight import check_cluster
from dmc.cluster.shipping.packing import pack
from dmc.cluster.watch import ClusterWatch, in_loop
from dmc.engine import config
from dmc.engine.executor import Capacity, Finished, Stall, Task, Worker, drain
from dmc.engine.job import Job
from dmc.errors import ClusterError

# A sampler up to this size rides with each task. As a dependency it would draw a short run's
# tasks to the one worker that holds it.
_INLINE_BYTES = 100_000
_SUSPICIOUS_DEATHS = 4  # Dask's default; a cluster that gives up sooner proves nothing by that
_CLOSING_SECONDS = 0.8  # after these, the clean-up goes on in the background


class _Attempt(NamedTuple):
    task: Task
    future: Future
    deaths: int  # of workers that held the task, in earlier attempts


class DaskExecutor:
    overhead = 3e-3

    def __init__(self, client: Client, job: Job, run_id: str) -> None:
        workers = check_cluster(client)
        self._client, self._run_id = client, run_id
        self._name = _key_text(job.name)
        self._switches = config.tune_allocator(), kernels.wanted()
        self._packed = pack(job.source)
        self._digest = hashlib.sha256(self._packed).hexdigest()
        self._held: Future | None = None
        self._serials = itertools.count()
        self._attempts: dict[int, _Attempt] = {}  # The key is the serial in Dask's key.
        self._serial_of: dict[int, int] = {}  # The key is the task's number.
        self._avoided: set[str] = set()
        self._states: dict[str, dict[str, Any]] = {}
        self._spent: list[Future] = []
        self._last_released: list[Any] = []
        self._arrivals: queue.SimpleQueue[tuple[int, Any] | BaseException] = queue.SimpleQueue()
        self._watcher = ClusterWatch(client, run_id, workers)
        self._holdups = Holdups(client, self._watcher)

    def capacity(self) -> Capacity:
        return self._watcher.capacity

    def submit(self, tasks: list[Task], deaths: int = 0) -> None:
        """They go in one message: a client sends at most one every 10 ms."""
        self._watcher.check_scheduler()
        call, function = _by_name(remote.draw)
        shared = (function, self._digest, self._source(), *self._switches)
        keys = [self._new_key(task.label) for task in tasks]
        futures = self._client.map(
            call,
            *([argument] * len(tasks) for argument in shared),
            [pickle.dumps(task) for task in tasks],
            key=keys,
            pure=False,
            fifo_timeout="0ms",
            **self._placement(),
        )
        for task, (_, serial), future in zip(tasks, keys, futures, strict=True):
            self._attempts[serial] = _Attempt(task, future, deaths)
            self._serial_of[task.number] = serial
            in_loop(self._client, deliver(future, self._receiver(serial)))
        self._release()

    def collect(self, timeout: float) -> list[Finished]:
        arrivals = drain(self._arrivals, timeout)
        if not arrivals:
            self._release()
            self._watcher.check_scheduler()
        self._watcher.deaths.log_if_due()
        return [finished for arrival in arrivals if (finished := self._finish(*arrival))]

    def workers(self) -> list[Worker]:
        before, self._states = self._states, self._watcher.workers
        if self._states is not before:
            self._fetch_late_results(before)
        return [self._worker(address, state) for address, state in self._states.items()]

    def holdup(self, worker: str) -> Stall | None:
        return self._holdups.of(worker)

    def cancel(self, number: int) -> None:
        if attempt := self._attempts.pop(self._serial_of.pop(number, -1), None):
            in_loop(self._client, withdraw(self._client, [attempt.future], []))

    def avoid(self, workers: set[str]) -> None:
        if workers - self._avoided and self._held is not None:
            self._spent.append(self._held)  # Its only copy may be on a worker that is silent.
            self._held = None
        self._avoided = workers
        if not workers:
            self._holdups.end_spare()

    def dismiss(self, worker: str, number: int, patience: float) -> None:
        self._holdups.replace_if_stuck(worker, self._serial_of.get(number, -1), patience)

    def add_spare(self, worker: str) -> None:
        self._holdups.add_spare(worker)

    def deaths(self) -> ClusterError | None:
        """An account of the workers that have died in this run, if any has."""
        if self._watcher.connected:
            with contextlib.suppress(OSError):
                in_loop(self._client, self._watcher.ask()).result(_CLOSING_SECONDS)
        return self._watcher.deaths.account()

    def close(self) -> None:
        """Leave none of the run's tasks on the scheduler."""
        self._watcher.stop()
        self._release()
        futures = [attempt.future for attempt in self._attempts.values()]
        futures += [] if self._held is None else [self._held]
        released, self._last_released, self._held = self._last_released, [], None
        self._attempts.clear()
        if (futures or released) and self._watcher.connected:
            withdrawing = in_loop(self._client, withdraw(self._client, futures, released))
            wait([withdrawing], _CLOSING_SECONDS)
        self._holdups.end_spare()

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

    def _placement(self) -> dict[str, Any]:
        allowed = self._avoided and self._watcher.workers.keys() - self._avoided
        return {"workers": sorted(allowed), "allow_other_workers": True} if allowed else {}

    def _receiver(self, serial: int) -> Callable[[Any], None]:
        return lambda outcome: self._arrivals.put((serial, outcome))

    def _release(self) -> None:
        """This waits for the next tasks or a lull, as its own message would hold up theirs."""
        for future in self._spent:
            future.release()
            self._last_released = [future.key]
        self._spent.clear()

    def _finish(self, serial: int, outcome: Any) -> Finished | None:
        if serial not in self._attempts:  # It was cancelled, or has been fetched twice.
            return None
        task, future, deaths = self._attempts.pop(serial)
        del self._serial_of[task.number]
        self._spent.append(future)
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

    def _source(self) -> bytes | Future:
        if len(self._packed) <= _INLINE_BYTES:
            return self._packed
        if self._held is None or self._held.status in ("error", "cancelled"):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                options = {"key": self._new_key("sampler"), **self._placement()}
                self._held = self._client.submit(*_by_name(remote.hold), self._packed, **options)
        return self._held

    def _new_key(self, label: str) -> tuple[str, int]:
        # Dask groups its progress bars by what stands before the dash.
        return f"dmc_{self._name}_{_key_text(label)}-{self._run_id}", next(self._serials)


def _by_name(function: Callable[..., Any]) -> tuple[Any, Any]:
    """A worker without dmc then fails the task, where it would die unpickling the message."""
    name = f"{function.__module__}:{function.__name__}"
    return operator.call, DaskTask(None, pkgutil.resolve_name, name)


def _key_text(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40] or "run"

"""Runs tasks on a Dask cluster, and submits again those that the cluster loses."""

import asyncio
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

from dmc.cluster import remote
from dmc.cluster.preflight import check_cluster
from dmc.cluster.shipping.packing import pack
from dmc.cluster.watch import ClusterWatch, in_loop
from dmc.engine import config
from dmc.engine.executor import Capacity, Finished, Task, drain
from dmc.engine.job import Job
from dmc.errors import ClusterError

# A sampler up to this size rides with each task. As a dependency it would draw a short run's
# tasks to the one worker that holds it.
_INLINE_BYTES = 100_000
_SUSPICIOUS_DEATHS = 4  # Dask's default; a cluster that gives up sooner proves nothing by that
_CLOSING_SECONDS = 0.8  # after these, the clean-up goes on in the background
_POLLS = (0.001,) * 12 + (0.005,) * 8 + (0.05,) * 20 + (1.0,) * 30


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
        self._tune_allocator = config.tune_allocator()
        self._packed = pack(job.source)
        self._digest = hashlib.sha256(self._packed).hexdigest()
        self._held: Future | None = None
        self._serials = itertools.count()
        self._attempts: dict[int, _Attempt] = {}
        self._spent: list[Future] = []
        self._last_released: list[Any] = []
        self._arrivals: queue.SimpleQueue[tuple[int, Any] | BaseException] = queue.SimpleQueue()
        self._watcher = ClusterWatch(client, workers)

    def capacity(self) -> Capacity:
        return self._watcher.capacity

    def submit(self, tasks: list[Task], deaths: int = 0) -> None:
        """In one message: a client sends at most one every 10 ms, and each costs the scheduler."""
        self._watcher.check_scheduler()
        call, function = _by_name(remote.draw)
        shared = (function, self._digest, self._source(), self._tune_allocator)
        futures = self._client.map(
            call,
            *([argument] * len(tasks) for argument in shared),
            [pickle.dumps(task) for task in tasks],
            key=[self._new_key(task.label) for task in tasks],
            pure=False,
            fifo_timeout="0ms",
        )
        for task, future in zip(tasks, futures, strict=True):
            self._attempts[task.number] = _Attempt(task, future, deaths)
            in_loop(self._client, self._watch(task.number, future))
        self._release()

    def collect(self, timeout: float) -> list[Finished]:
        arrivals = drain(self._arrivals, timeout)
        if not arrivals:
            self._release()
            self._watcher.check_scheduler()
        return [finished for arrival in arrivals if (finished := self._finish(*arrival))]

    def close(self) -> None:
        """Leave none of the run's tasks on the scheduler."""
        self._watcher.stop()
        self._release()
        futures = [attempt.future for attempt in self._attempts.values()]
        futures += [] if self._held is None else [self._held]
        released, self._last_released, self._held = self._last_released, [], None
        self._attempts.clear()
        if (futures or released) and self._watcher.connected:
            wait([in_loop(self._client, self._withdraw(futures, released))], _CLOSING_SECONDS)

    def _release(self) -> None:
        """With the next tasks, or in a lull: a message of its own would hold up the next one."""
        for future in self._spent:
            future.release()
            self._last_released = [future.key]
        self._spent.clear()

    def _finish(self, number: int, outcome: Any) -> Finished | None:
        task, future, deaths = self._attempts.pop(number)
        self._spent.append(future)
        if isinstance(outcome, bytes):
            return pickle.loads(outcome)
        if isinstance(outcome, ClusterError):
            raise outcome.with_traceback(None)
        self._watcher.check_scheduler()
        if isinstance(outcome, KilledWorker):
            deaths += outcome.allowed_failures + 1
            if deaths >= _SUSPICIOUS_DEATHS:
                return number, None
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
                key = self._new_key("sampler")
                self._held = self._client.submit(*_by_name(remote.hold), self._packed, key=key)
        return self._held

    def _new_key(self, label: str) -> tuple[str, int]:
        # Dask groups its progress bars by what stands before the dash.
        return f"dmc_{self._name}_{_key_text(label)}-{self._run_id}", next(self._serials)

    async def _watch(self, number: int, future: Future) -> None:
        try:
            self._arrivals.put((number, await future))
        except BaseException as error:
            self._arrivals.put((number, error))

    async def _withdraw(self, futures: list[Future], released: list[Any]) -> None:
        keys = [future.key for future in futures if not future.cancelled()]
        try:
            # The scheduler builds tasks in the background: a cancellation could overtake them.
            await self._until_known(keys, True)
        finally:
            await self._client.cancel(futures, asynchronous=True)
        await self._until_known(keys + released, False)

    async def _until_known(self, keys: list[Any], known: bool) -> None:
        for pause in _POLLS:
            if not keys:
                return
            states = await self._client.scheduler.get_task_status(keys=keys)
            keys = [key for key in keys if (states[key] is not None) != known]
            await asyncio.sleep(pause if keys else 0)


def _by_name(function: Callable[..., Any]) -> tuple[Any, Any]:
    """A worker without dmc then fails the task, where it would die unpickling the message."""
    name = f"{function.__module__}:{function.__name__}"
    return operator.call, DaskTask(None, pkgutil.resolve_name, name)


def _key_text(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40] or "run"

"""Runs tasks on a Dask cluster."""

import asyncio
import contextlib
import hashlib
import pickle
import queue
import re
import warnings
from typing import Any

from distributed import Client, Future, KilledWorker

from dmc.engine import config, remote
from dmc.engine.executor import Capacity, Finished, Task, drain
from dmc.engine.job import Job
from dmc.engine.preflight import check_cluster
from dmc.engine.shipping import pack
from dmc.errors import ClusterError

# A sampler up to this size rides with each task. As a dependency it would draw a short run's
# tasks to the one worker that holds it.
_INLINE_BYTES = 100_000
_CENSUS_SECONDS = 1.0


class DaskExecutor:
    overhead = 3e-3

    def __init__(self, client: Client, job: Job, run_id: str) -> None:
        check_cluster(client)
        self._client, self._run_id = client, run_id
        self._name = _key_text(job.name)
        self._tune_allocator = config.tune_allocator()
        packed = pack(job.source)
        self._digest = hashlib.sha256(packed).hexdigest()
        self._source = packed if len(packed) <= _INLINE_BYTES else self._send_once(packed)
        self._futures: dict[int, Future] = {}
        self._arrivals: queue.SimpleQueue[tuple[int, Any] | BaseException] = queue.SimpleQueue()
        self._count(client.nthreads())
        self._census = self._in_loop(self._keep_counting())

    def capacity(self) -> Capacity:
        return self._capacity

    def submit(self, task: Task) -> None:
        if self._client.status != "running":
            raise _lost_scheduler()
        future = self._client.submit(
            remote.draw,
            self._digest,
            self._source,
            pickle.dumps(task.pieces),
            self._tune_allocator,
            key=self._key(task.label, task.number),
            fifo_timeout="0ms",
        )
        self._futures[task.number] = future
        self._in_loop(self._watch(task.number, future))

    def collect(self, timeout: float) -> list[Finished]:
        return [self._finish(*arrival) for arrival in drain(self._arrivals, timeout)]

    def close(self) -> None:
        """Leave none of the run's tasks on the scheduler."""
        self._census.cancel()
        futures = [*self._futures.values(), *[self._source] * isinstance(self._source, Future)]
        self._futures.clear()
        if futures and self._client.status == "running":
            with contextlib.suppress(OSError, RuntimeError):
                self._client.cancel(futures)

    def _finish(self, number: int, outcome: Any) -> Finished:
        self._futures.pop(number).release()
        if isinstance(outcome, bytes):
            return Finished(number, pickle.loads(outcome))
        if isinstance(outcome, KilledWorker):
            return Finished(number, None)
        if isinstance(outcome, ClusterError):
            raise outcome.with_traceback(None)
        if self._client.status != "running":
            raise _lost_scheduler()
        check_cluster(self._client)
        raise ClusterError(f"A task failed outside the sampler: {outcome!r}") from outcome

    def _key(self, label: str, number: int) -> tuple[str, int]:
        # Dask groups its progress bars by what stands before the dash.
        return f"dmc_{self._name}_{_key_text(label)}-{self._run_id}", number

    def _send_once(self, packed: bytes) -> Future:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(remote.hold, packed, key=self._key("sampler", 0))

    def _in_loop(self, coroutine: Any) -> Any:
        """Waiting happens in the client's event loop, so the coordinator never blocks on it."""
        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)

    async def _watch(self, number: int, future: Future) -> None:
        try:
            self._arrivals.put((number, await future))
        except BaseException as error:
            self._arrivals.put((number, error))

    async def _keep_counting(self) -> None:
        while True:
            await asyncio.sleep(_CENSUS_SECONDS)
            with contextlib.suppress(OSError):
                self._count(await self._client.nthreads())

    def _count(self, threads: dict[str, int]) -> None:
        self._capacity = Capacity(len(threads), sum(threads.values()))


def _key_text(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40] or "run"


def _lost_scheduler() -> ClusterError:
    return ClusterError("The connection to the scheduler was lost.")

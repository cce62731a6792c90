"""Keeps track of who is there during a run: the workers, and the scheduler itself."""

import asyncio
import concurrent.futures
import contextlib
import logging
import time
from collections.abc import Coroutine
from typing import Any

from distributed import Client, LocalCluster

from dmc.cluster import remote
from dmc.engine import config
from dmc.engine.executor import Capacity
from dmc.errors import ClusterError

_COUNT_SECONDS = 1.0
_QUIET_ROUNDS = 3  # a worker that is being replaced is back sooner


class ClusterWatch:
    def __init__(self, client: Client, workers: dict[str, int]) -> None:
        self._client = client
        # A client that reconnects gets another stream, and has lost its tasks.
        self._stream = client.scheduler_comm
        self._patience = config.seconds("scheduler-timeout", 300)
        self._workers = workers
        self._heard = time.monotonic()
        self._counting = in_loop(client, self._keep_counting())
        self.capacity = _capacity(self._workers)

    @property
    def connected(self) -> bool:
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is self._stream and not stream.closed()

    def check_scheduler(self) -> None:
        if not self.connected:
            raise ClusterError("The connection to the scheduler was lost.")
        if time.monotonic() - self._heard > self._patience + _COUNT_SECONDS:
            raise ClusterError(
                f"The scheduler has not answered for {self._patience:g} s (dmc.scheduler-timeout)."
            )

    def stop(self) -> None:
        self._counting.cancel()

    async def _keep_counting(self) -> None:
        known: dict[str, int] = {}
        empty_rounds, had_workers = 0, False
        while True:
            with contextlib.suppress(OSError):
                self._shield([worker for worker in self._workers if worker not in known])
                known = self._workers
                had_workers |= bool(known)
                await asyncio.sleep(_COUNT_SECONDS)
                self._workers = await self._client.nthreads()
                self.capacity, self._heard = _capacity(self._workers), time.monotonic()
                empty_rounds = 0 if self._workers else empty_rounds + 1
                if empty_rounds == _QUIET_ROUNDS:
                    _say_waiting(had_workers)

    def _shield(self, workers: list[str]) -> None:
        """A terminal sends Ctrl-C to a LocalCluster's workers too, which would end them."""
        if workers and isinstance(self._client.cluster, LocalCluster):
            asking = self._client.run(remote.ignore_ctrl_c, workers=workers, on_error="ignore")
            in_loop(self._client, asking)


def in_loop(client: Client, coroutine: Coroutine[Any, Any, Any]) -> concurrent.futures.Future[Any]:
    """Waiting happens in the client's event loop, so the coordinator never blocks on it."""
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)


def _capacity(workers: dict[str, int]) -> Capacity:
    return Capacity(len(workers), sum(workers.values()))


def _say_waiting(had_workers: bool) -> None:
    # Logged, because a filter that turns warnings into errors must not end a run that can go on.
    hint = " If nothing else ended them, the sampler may be killing them: see their logs."
    logging.getLogger("dmc").warning(
        "dmc is waiting for workers: the cluster has none. The run goes on when one joins.%s",
        hint * had_workers,
    )

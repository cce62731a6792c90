"""Keeps track of who is there during a run: the workers, and the scheduler itself."""

import asyncio
import concurrent.futures
import contextlib
import logging
import time
from collections.abc import Coroutine
from typing import Any

from distributed import Client, LocalCluster

from dmc import config
from dmc.cluster import probes, remote
from dmc.cluster.deaths import Deaths
from dmc.engine.executor import Capacity
from dmc.errors import ClusterError

_COUNT_SECONDS = 1.0
_EMPTY_SECONDS = 3.0  # A worker that is being replaced is back sooner.


class ClusterWatch:
    def __init__(self, client: Client, run_id: str, threads: dict[str, int]) -> None:
        self._client, self._run_id = client, run_id
        # A client that reconnects gets another stream, and has lost its tasks.
        self._stream = client.scheduler_comm
        self._patience = config.seconds("scheduler-timeout", 300)
        self._pause = min(config.seconds("stall-seconds", 10) / 10, _COUNT_SECONDS)
        self._heard, self._has_handler = time.monotonic(), False
        self.capacity = Capacity(len(threads), sum(threads.values()))
        self.workers: dict[str, dict[str, Any]] = {}  # Each has its state, as `probes` gives it.
        self.deaths = Deaths(client)
        self._counting = in_loop(client, self._keep_counting(set(threads)))

    @property
    def scheduler_silence(self) -> float:
        return max(time.monotonic() - self._heard - self._pause, 0.0)

    @property
    def connected(self) -> bool:
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is self._stream and not stream.closed()

    def check_scheduler(self) -> None:
        if not self.connected:
            raise ClusterError("The connection to the scheduler was lost.")
        if self.scheduler_silence > self._patience:
            raise ClusterError(
                f"The scheduler has not answered for {self._patience:g} s (dmc.scheduler-timeout)."
            )

    def stop(self) -> None:
        self._counting.cancel()

    async def ask(self) -> dict[str, Any]:
        """The state of the cluster now."""
        question = {"run_id": self._run_id, "seconds": self.deaths.seconds}
        if self._has_handler:
            state = await self._client.scheduler.dmc_state(**question)
        else:
            state = await self._client.run_on_scheduler(probes.install, **question)
            self._has_handler = True
        self.deaths.note(state["lost"])
        return state

    async def _keep_counting(self, present: set[str]) -> None:
        known: set[str] = set()
        last_worker, has_said = time.monotonic(), False
        while True:
            with contextlib.suppress(OSError):
                self._shield(sorted(present - known))
                known |= present
                await asyncio.sleep(self._pause)
                self.workers, self._heard = (await self.ask())["workers"], time.monotonic()
                present = set(self.workers)
                self.capacity = Capacity(
                    len(present), sum(w["threads"] for w in self.workers.values())
                )
                if present:
                    last_worker, has_said = self._heard, False
                elif not has_said and self._heard - last_worker >= _EMPTY_SECONDS:
                    has_said = True
                    _say_waiting(had_workers=bool(known))

    def _shield(self, workers: list[str]) -> None:
        """A terminal sends Ctrl-C to a LocalCluster's workers too, which would end them."""
        if workers and isinstance(self._client.cluster, LocalCluster):
            asking = self._client.run(remote.ignore_ctrl_c, workers=workers, on_error="ignore")
            in_loop(self._client, asking)


def in_loop(client: Client, coroutine: Coroutine[Any, Any, Any]) -> concurrent.futures.Future[Any]:
    """Waiting happens in the client's event loop, so the coordinator never blocks on it."""
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)


def _say_waiting(had_workers: bool) -> None:
    # Logged, because a filter that turns warnings into errors must not end a run that can go on.
    hint = " If nothing else ended them, the sampler may be killing them: see their logs."
    logging.getLogger("dmc").warning(
        "dmc is waiting for workers: the cluster has none. The run goes on when one joins.%s",
        hint * had_workers,
    )

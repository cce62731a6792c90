"""Finds out what holds up a Dask worker, and replaces a local one that is stuck for good."""

import asyncio
import contextlib
import math
import time
from typing import Any

from distributed import Client

from dmc.cluster import local_process, probes
from dmc.cluster.watch import ClusterWatch, in_loop
from dmc.engine.executor import ONE_CALL, Stall

_PAUSED = "Dask has paused the worker, which is near its memory limit"
_SILENT = "the worker is silent: one call may be holding the GIL, or the process is frozen"
_BUSY = "the worker is busy with other work"
_ASKING_SECONDS = 1.0
_ANSWER_SECONDS = 3.0
_MOST_SPARES = 3


class Holdups:
    def __init__(self, client: Client, watch: ClusterWatch) -> None:
        self._client, self._watch = client, watch
        self._asked: dict[str, float] = {}
        self._answers: dict[str, tuple[float, Stall]] = {}
        self._spares: list[local_process.WorkerProcess] = []
        self._usual_size = 0

    def of(self, address: str) -> Stall | None:
        """The last answer, if it is recent. A new one is fetched in the background."""
        if (silence := self._watch.scheduler_silence) > _ANSWER_SECONDS:
            return Stall(silence, "the scheduler", "the scheduler does not answer")
        now = time.monotonic()
        if now - self._asked.get(address, -math.inf) > _ASKING_SECONDS:
            self._asked[address] = now
            in_loop(self._client, self._refresh(address))
        answered, holdup = self._answers.get(address, (-math.inf, None))
        return holdup if now - answered < _ASKING_SECONDS + 2 * _ANSWER_SECONDS else None

    def replace_if_stuck(self, address: str, unwanted: int, patience: float) -> None:
        """This may outlast the run, so that a later run does not find the worker still stuck."""
        if address in local_process.serving:
            in_loop(self._client, self._replace_if_stuck(address, unwanted, patience))

    def add_spare(self, address: str) -> None:
        """Start one more local worker, to show whether the stuck one's task can be finished."""
        process, workers = local_process.serving.get(address), self._watch.workers
        # A lone worker may have been chosen for a program that must not run twice at once. Such a
        # program does not hold the GIL.
        is_safe = len(workers) > 1 or any(state["silence"] for state in workers.values())
        if not self._spares:
            self._usual_size = len(workers)
        all_have_joined = len(workers) >= self._usual_size + len(self._spares)
        if process and is_safe and all_have_joined and len(self._spares) < _MOST_SPARES:
            self._spares.append(process.spare())
            in_loop(self._client, self._spares[-1].start())

    def end_needless_spares(self) -> None:
        """A spare stays until the worker that it stood in for, or a replacement, is there."""
        self.end_spares(len(self._watch.workers) - self._usual_size)

    def end_spares(self, count: int = _MOST_SPARES) -> None:
        for _ in range(min(count, len(self._spares))):
            with contextlib.suppress(RuntimeError, TimeoutError):  # The loop may have ended.
                in_loop(self._client, self._spares.pop().close()).result(_ANSWER_SECONDS)

    async def _refresh(self, address: str) -> None:
        if state := self._watch.workers.get(address):
            paused = Stall(math.inf, address, _PAUSED) if state["is_paused"] else None
            if holdup := paused or await self._examine(address, state):
                self._answers[address] = time.monotonic(), holdup

    async def _examine(self, address: str, state: dict[str, Any]) -> Stall | None:
        """An infinite time means that the worker is running none of dmc's tasks."""
        if state["silence"]:
            process = local_process.serving.get(address)
            stack = await process.stack() if process else ""
            seconds = math.inf if stack is None else state["silence"]
            return Stall(seconds, address, _SILENT, stack or "")
        asking = self._client.run(probes.present_call, workers=[address], on_error="ignore")
        with contextlib.suppress(OSError, KeyError):
            call = (await asyncio.wait_for(asking, _ANSWER_SECONDS))[address]
            if call is None:
                return Stall(math.inf, address, _BUSY)
            return Stall(call[0], address, ONE_CALL, call[1])
        return None

    async def _replace_if_stuck(self, address: str, unwanted: int, patience: float) -> None:
        began, process = time.monotonic(), local_process.serving.get(address)
        while process and self._client.status == "running":
            if not (state := (await self._watch.ask())["workers"].get(address)):
                return
            if holdup := await self._examine(address, state):
                has_moved_on = holdup.seconds < time.monotonic() - began - _ANSWER_SECONDS
                if has_moved_on or holdup.seconds == math.inf:
                    return
                has_other_work = state["others"] or set(state["waiting"]) - {unwanted}
                if holdup.seconds > patience and not has_other_work:
                    process.end_as_stuck(address, holdup.stack)
                    return
            await asyncio.sleep(min(patience / 4, _ASKING_SECONDS))

"""Turns a run's tasks into Dask's, and takes them off the scheduler again."""

import hashlib
import itertools
import operator
import pickle
import pkgutil
import re
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

from dask.task_spec import Task as DaskTask
from distributed import Client, Future

from dmc import config, kernels
from dmc.cluster import remote
from dmc.cluster.futures import withdraw
from dmc.cluster.shipping.packing import pack
from dmc.cluster.watch import in_loop
from dmc.engine.executor import Task
from dmc.engine.job import Job

# A sampler up to this size rides with each task. As a dependency it would draw a short run's
# tasks to the one worker that holds it.
_INLINE_BYTES = 100_000
_CLOSING_SECONDS = 0.8  # After these, the clean-up goes on in the background.


class Submitter:
    def __init__(self, client: Client, job: Job, run_id: str) -> None:
        self._client, self._run_id, self._name = client, run_id, _key_text(job.name)
        self._switches = config.tune_allocator(), kernels.wanted()
        self._packed = pack(job.source)
        self._digest = hashlib.sha256(self._packed).hexdigest()
        self._held: Future | None = None
        self._serials = itertools.count()
        self._spent: list[Future] = []
        self._last_dropped: deque[Any] = deque(maxlen=8)  # Closing waits for these keys to go.
        self.allowed: list[str] = []  # If it is not empty, tasks go to these workers.

    def submit(self, tasks: list[Task]) -> dict[int, Future]:
        """The futures by their serial numbers. They go in one message, which saves 10 ms each."""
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
        self.release_spent()
        return {serial: future for (_, serial), future in zip(keys, futures, strict=True)}

    def allow(self, workers: list[str]) -> None:
        if workers != self.allowed and self._held is not None:
            self.spend(self._held)  # Its only copy may be on a worker that has fallen silent.
            self._held = None
        self.allowed = workers

    def spend(self, future: Future) -> None:
        """It is released with the next tasks or in a lull, as its own message would delay them."""
        self._spent.append(future)

    def release_spent(self) -> None:
        for future in self._spent:
            future.release()
            self._last_dropped.append(future.key)
        self._spent.clear()

    def cancel(self, future: Future) -> None:
        self._last_dropped.append(future.key)
        in_loop(self._client, withdraw(self._client, [future], []))

    def withdraw_all(self, unfinished: list[Future]) -> None:
        self.release_spent()
        futures = unfinished + ([] if self._held is None else [self._held])
        dropped, self._held = list(self._last_dropped), None
        self._last_dropped.clear()
        if futures or dropped:
            withdrawing = in_loop(self._client, withdraw(self._client, futures, dropped))
            wait([withdrawing], _CLOSING_SECONDS)

    def _source(self) -> bytes | Future:
        if len(self._packed) <= _INLINE_BYTES:
            return self._packed
        if self._held is None or self._held.status in ("error", "cancelled"):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                options = {"key": self._new_key("sampler"), **self._placement()}
                self._held = self._client.submit(*_by_name(remote.hold), self._packed, **options)
        return self._held

    def _placement(self) -> dict[str, Any]:
        return {"workers": self.allowed, "allow_other_workers": True} if self.allowed else {}

    def _new_key(self, label: str) -> tuple[str, int]:
        # Dask groups its progress bars by what stands before the dash.
        return f"dmc_{self._name}_{_key_text(label)}-{self._run_id}", next(self._serials)


def _by_name(function: Callable[..., Any]) -> tuple[Any, Any]:
    """A worker without dmc then fails the task, where it would die unpickling the message."""
    name = f"{function.__module__}:{function.__name__}"
    return operator.call, DaskTask(None, pkgutil.resolve_name, name)


def _key_text(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:40] or "run"

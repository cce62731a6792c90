"""The local cluster, and the client that owns it."""

import asyncio
import contextlib
import functools
import logging
import time
import warnings
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, SpecCluster
from distributed.deploy import Cluster

from dmc import config
from dmc.cluster.local_process import WorkerProcess, serving
from dmc.cluster.local_worker import CALM, no_tls
from dmc.errors import ClusterError
from dmc.monitor.observers import page_link
from dmc.signals import postponed

# Dask refers to its default client only weakly, and a notebook's cell may keep no reference.
_open_clients: set[Client] = set()
_JOINING_SECONDS = _LEAVING_SECONDS = 5


class SupervisedCluster(SpecCluster):
    """A scheduler in this process, with room for workers that are replaced when they die."""

    def __init__(self, dashboard_port: int | None, start_seconds: float) -> None:
        security = no_tls()
        scheduler = {
            "host": "127.0.0.1",
            "port": 0,
            "protocol": "tcp://",
            "security": security,
            "dashboard": dashboard_port is not None,
            # Dask opens this port even with no dashboard, by default on every interface.
            "dashboard_address": f"127.0.0.1:{int(dashboard_port or 0)}",
        }
        worker = {"nthreads": 1, "start_seconds": start_seconds}
        # After five minutes of silence Dask would drop a worker, even one that is only slow.
        patient = {"distributed.scheduler.worker-ttl": None}
        with warnings.catch_warnings(), dask.config.set(CALM | patient):
            warnings.filterwarnings("ignore", r"Port \d+ is already in use")
            super().__init__(
                scheduler={"cls": Scheduler, "options": scheduler},
                worker={"cls": WorkerProcess, "options": worker},
                security=security,
                silence_logs=logging.CRITICAL,
                name="dmc",
            )

    def await_workers(self, count: int, seconds: float) -> None:
        deadline = time.monotonic() + seconds + _JOINING_SECONDS
        while len(self.scheduler.workers) < count or not all(w.has_started for w in self._all()):
            if failure := next((w.failure for w in self._all() if w.failure), None):
                raise failure
            if time.monotonic() > deadline:
                raise ClusterError(
                    "The local workers started, but did not join the scheduler on 127.0.0.1. "
                    "Standard error may say why; check that no firewall blocks that address."
                )
            time.sleep(0.01)

    def _all(self) -> list[WorkerProcess]:
        return list(self.workers.values())

    def _update_worker_status(self, op: str, msg: Any) -> None:
        # SpecCluster gives up on a worker that is absent 15 s after any death. Ours come back.
        Cluster._update_worker_status(self, op, msg)
        if op == "remove" and (process := serving.get(msg)):
            # A worker that the scheduler has dropped exits by itself, unless it is stuck.
            asyncio.get_running_loop().call_later(_LEAVING_SECONDS, process.end_as_stuck, msg, "")


class LocalClient(Client):
    """A client whose cluster ends when its `with` block does, or else when it is closed."""

    _is_in_block = False

    def __init__(self, n_workers: int, dashboard_port: int | None) -> None:
        self._start_again = functools.partial(LocalClient, n_workers, dashboard_port)
        # Workers that share a core take turns at importing their libraries.
        start_seconds = config.seconds("start-timeout", 45 + 2 * n_workers // CPU_COUNT)
        with contextlib.ExitStack() as if_it_fails:
            # A scheduler or client that is interrupted as it starts can no longer be closed.
            with postponed():
                cluster = SupervisedCluster(dashboard_port, start_seconds)
                if_it_fails.callback(cluster.close)
                cluster.scale(n_workers)
                super().__init__(cluster, security=cluster.security)
                if_it_fails.callback(super().close)
                if dashboard_port is not None:
                    page_link(self)  # This installs dmc's page, so that it is there before any run.
            cluster.await_workers(n_workers, start_seconds)
            if_it_fails.pop_all()
        _open_clients.add(self)

    def __enter__(self) -> "LocalClient":
        self._is_in_block = True
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        self._is_in_block = False
        super().__exit__(*error)

    def close(self, *args: Any, **options: Any) -> Any:
        try:
            return super().close(*args, **options)
        finally:
            if self in _open_clients and not self._is_in_block:
                _open_clients.discard(self)
                self.cluster.close()

    def __call__(self, function: Any, *keys: Any, **options: Any) -> Any:
        """Decorate a function, so that each of its calls has a cluster like this one."""
        if not callable(function):  # Dask calls what it is given as `scheduler=`, if it can.
            return self.get(function, *keys, **options)
        self.close()

        @functools.wraps(function)
        def with_cluster(*args: Any, **keywords: Any) -> Any:
            with self._start_again():
                return function(*args, **keywords)

        return with_cluster

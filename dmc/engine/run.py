"""One run from end to end: where it executes, who watches it, and how Ctrl-C stops it."""

from __future__ import annotations

import contextlib
import secrets
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from dmc.engine import config
from dmc.engine.coordinator import Coordinator, Sink
from dmc.engine.executor import Executor
from dmc.engine.job import Job, Point
from dmc.engine.reporter import Axes, Reporter
from dmc.engine.threads import ThreadExecutor
from dmc.errors import Error
from dmc.monitor.observers import Observer, observing
from dmc.result import Estimate
from dmc.sampling.allocator import keep_freed_memory

if TYPE_CHECKING:
    from distributed import Client


def run(
    job: Job,
    points: Iterable[Point],
    n_points: int,
    sink: Sink,
    *,
    client: Client | None,
    progress: bool | Observer | None,
    axes: Axes | None = None,
) -> Coordinator:
    """Drive every point's rule and give each result to `sink`. A sweep passes its `axes`.

    After Ctrl-C or the time budget's end, points that had not begun get no result.
    """
    run_id = f"{secrets.randbelow(10)}{secrets.token_hex(6)}"  # Dask reads a digit as an id
    reporter = Reporter(run_id, axes)

    def report(position: int, result: Estimate | Error) -> None:
        reporter.add(position, result)
        sink(position, result)

    with (
        _client_in_use(client) as client,
        _executor(job, client, run_id) as executor,
        observing(progress, client) as observe,
    ):
        coordinator = Coordinator(job, points, n_points, executor, report)
        with _deferred_interrupt(coordinator):
            coordinator.run(lambda: observe(reporter.snapshot(coordinator)))
        observe(reporter.snapshot(coordinator, over=True))
    return coordinator


@contextlib.contextmanager
def _client_in_use(client: Client | None) -> Iterator[Client | None]:
    """The given client, else the current one. Without `distributed` loaded there can be none."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        yield client
    elif _in_task(distributed):
        # This gives the task's thread back to its worker, which would otherwise wait for itself.
        with distributed.worker_client() as own:
            yield client or own
    else:
        with contextlib.suppress(ValueError):
            client = client or distributed.Client.current()
        yield client


def _in_task(distributed: Any) -> bool:
    try:
        return distributed.get_worker() is not None
    except ValueError:
        return False


def _executor(job: Job, client: Client | None, run_id: str) -> contextlib.closing[Any]:
    executor: Executor
    if client is None:
        if config.tune_allocator():
            keep_freed_memory()
        executor = ThreadExecutor(job.source, config.n_threads())
    else:
        from dmc.engine.dask_executor import DaskExecutor

        executor = DaskExecutor(client, job, run_id)
    return contextlib.closing(executor)


@contextlib.contextmanager
def _deferred_interrupt(coordinator: Coordinator) -> Iterator[None]:
    """Make Ctrl-C ask the coordinator to stop. A second one raises at once, as usual."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def ask_to_stop(*_: object) -> None:
        coordinator.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)

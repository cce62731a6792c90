"""One run from end to end: where it executes, who watches it, and how Ctrl-C stops it."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from dmc.engine import config
from dmc.engine.coordinator import Coordinator, Sink
from dmc.engine.executor import Executor
from dmc.engine.job import Job, Point
from dmc.engine.threads import ThreadExecutor
from dmc.errors import ClusterError, Error, Interrupted, SettingError, SettingTypeError
from dmc.monitor.observers import Observer, observing
from dmc.monitor.reporter import Axes, Reporter
from dmc.result import Estimate
from dmc.sampling.allocator import keep_freed_memory

if TYPE_CHECKING:
    from distributed import Client

    from dmc.checkpoint.keeper import Keeper

Checkpoint = str | os.PathLike[str] | None


def run(
    job: Job,
    points: Iterable[Point],
    n_points: int,
    sink: Sink,
    *,
    client: Client | None,
    progress: bool | Observer | None,
    axes: Axes | None = None,
    checkpoint: Checkpoint = None,
    seeded: bool = True,
    parameters: Mapping[str, Any] = {},
) -> Coordinator:
    """Drive every point's rule and give each result to `sink`. A sweep passes its `axes`.

    After Ctrl-C or the time budget's end, points that had not begun get no result.

    A checkpoint must have been made with the same `parameters`, those that no point's key tells
    of. Unless the user `seeded` the job, it takes the checkpoint's seed: see the returned `job`.
    """
    run_id = f"{secrets.randbelow(10)}{secrets.token_hex(6)}"  # Dask reads a digit as an id
    reporter = Reporter(run_id, axes)

    def report(position: int, result: Estimate | Error) -> None:
        reporter.add(position, result)
        sink(position, result)

    with contextlib.ExitStack() as stack:
        try:
            keeper = stack.enter_context(_keeping(checkpoint, job, parameters, seeded, axes))
            job = keeper.job if keeper else job
            client = stack.enter_context(_client_in_use(client))
            executor = stack.enter_context(_executor(job, client, run_id))
            observe = stack.enter_context(observing(progress, client))
        except KeyboardInterrupt:
            raise Interrupted("Interrupted before the first sample.") from None
        coordinator = Coordinator(job, points, n_points, executor, report, keeper=keeper)
        try:
            with _deferred_interrupt(coordinator):
                coordinator.run(lambda: observe(reporter.snapshot(coordinator)))
        except ClusterError as error:
            raise ClusterError(f"{error} {how_to_resume(checkpoint)}") from error.__cause__
        try:
            executor.close()  # first, or its message to the scheduler would wait behind the report
            observe(reporter.snapshot(coordinator, over=True))
        except KeyboardInterrupt:
            coordinator.interrupted = True
        if keeper and coordinator.interrupted:
            keeper.is_worth_keeping = True  # even with no sample: the user has been shown its seed
    return coordinator


def how_to_resume(checkpoint: Checkpoint) -> str:
    if checkpoint is None:
        return "To be able to resume a run, give it checkpoint=PATH (--checkpoint PATH)."
    return f"To resume from {os.fspath(checkpoint)}, run the same call again, on any cluster."


def _keeping(
    path: Checkpoint, job: Job, parameters: Mapping[str, Any], seeded: bool, axes: Axes | None
) -> contextlib.AbstractContextManager[Keeper | None]:
    if path is None:
        return contextlib.nullcontext()
    if not isinstance(path, str | os.PathLike):
        raise SettingTypeError(f"checkpoint must be the path of a file, not {path!r}.")
    if not (text := os.fspath(path)) or "\0" in text or "://" in text:
        raise SettingError(f"checkpoint must be the path of a file on this machine, not {text!r}.")
    from dmc.checkpoint.keeper import keeping

    return keeping(path, job, parameters, seeded=seeded, is_sweep=axes is not None)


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
        yield client or _current_client(distributed)


def _current_client(distributed: Any) -> Client | None:
    try:
        client = distributed.Client.current()
    except ValueError:
        return None
    return None if client.status == "closed" else client  # it stays current until its block ends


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
        if client.asynchronous:
            raise SettingError(
                "dmc waits for its tasks, so it needs a Client made without asynchronous=True."
            )
        from dmc.cluster.executor import DaskExecutor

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

"""One run from end to end: where it executes, who watches it, and how Ctrl-C stops it."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from dmc.api.options import Options
from dmc.checkpoint.options import Checkpoint
from dmc.cluster.client import client_in_use
from dmc.engine import config
from dmc.engine.coordinator import Coordinator, Sink
from dmc.engine.executor import Executor
from dmc.engine.job import Job, Point
from dmc.engine.threads import ThreadExecutor
from dmc.errors import ClusterError, Error, Interrupted, SettingError
from dmc.monitor.observers import observing
from dmc.monitor.reporter import Axes, Reporter
from dmc.result import Estimate
from dmc.sampling.allocator import keep_freed_memory
from dmc.sources.sharing import guard

if TYPE_CHECKING:
    from dmc.checkpoint.keeper import FileKeeper
    from dmc.cluster.client import Client


def run(
    job: Job,
    points: Callable[[], Iterable[Point]],
    n_points: int,
    sink: Sink,
    options: Options,
    *,
    axes: Axes | None = None,
    parameters: Mapping[str, Any] = {},
) -> Coordinator:
    """Drive every point's rule and give each result to `sink`. A sweep passes its `axes`.

    After Ctrl-C or the time budget's end, points that had not begun get no result.

    A checkpoint must have been made with the same `parameters`, those that no point's key tells
    of. Unless the user gave a seed, the job takes the checkpoint's seed: see the returned `job`.
    """
    run_id = f"{secrets.randbelow(10)}{secrets.token_hex(6)}"  # Dask reads a digit as an id
    reporter = Reporter(run_id, axes)

    def report(position: int, result: Estimate | Error) -> None:
        reporter.add(position, result)
        sink(position, result)

    with contextlib.ExitStack() as stack:
        try:
            keeping = _keeping(options, job, points(), parameters, axes is not None)
            keeper = stack.enter_context(keeping)
            stack.enter_context(guard.around_run())
            job = keeper.job if keeper else job
            client = stack.enter_context(client_in_use(options.client))
            executor = stack.enter_context(_executor(job, client, run_id))
            observe = stack.enter_context(observing(options.progress, client))
        except KeyboardInterrupt:
            raise Interrupted("Interrupted before the first sample.") from None
        coordinator = Coordinator(job, points(), n_points, executor, report, keeper=keeper)
        try:
            with _deferred_interrupt(coordinator):
                coordinator.run(lambda: observe(reporter.snapshot(coordinator)))
        except ClusterError as error:
            raise error.reworded(after=f" {how_to_resume(options.checkpoint)}") from error.__cause__
        try:
            executor.close()  # first, or its message to the scheduler would wait behind the report
            observe(reporter.snapshot(coordinator, over=True))
        except KeyboardInterrupt:
            coordinator.interrupted = True
        if keeper and coordinator.interrupted:
            keeper.is_worth_keeping = True  # even with no sample: the user has been shown its seed
    return coordinator


def how_to_resume(checkpoint: Checkpoint | None) -> str:
    if checkpoint is None:
        return "To be able to resume a run, give it checkpoint=PATH (--checkpoint PATH)."
    return f"To resume from {os.fspath(checkpoint.path)}, run the same call again, on any cluster."


def _keeping(
    options: Options, job: Job, points: Iterable[Point], shared: Mapping[str, Any], is_sweep: bool
) -> contextlib.AbstractContextManager[FileKeeper | None]:
    if options.checkpoint is None:
        return contextlib.nullcontext()
    from dmc.checkpoint.keeper import keeping

    seeded = options.rng is not None
    return keeping(options.checkpoint, job, points, shared, seeded=seeded, is_sweep=is_sweep)


def _executor(job: Job, client: Client | None, run_id: str) -> contextlib.closing[Any]:
    executor: Executor
    if client is None and (make := config.executor()):
        executor = make(job.source)
    elif client is None:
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

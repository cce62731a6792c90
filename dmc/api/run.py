"""One run from end to end: where it executes, who watches it, and how a signal stops it."""

from __future__ import annotations

import contextlib
import inspect
import logging
import os
import secrets
import signal
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from dmc import config, errors
from dmc.api.options import Options
from dmc.api.signals import interrupted_by, stopping
from dmc.checkpoint.options import Checkpoint
from dmc.cluster.client import client_in_use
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

    After a signal or the time budget's end, points that had not begun get no result.

    A checkpoint must have been made with the same `parameters`, those that no point's key tells
    of. Unless the user gave a seed, the job takes the checkpoint's seed: see the returned `job`.
    """
    run_id = f"{secrets.randbelow(10)}{secrets.token_hex(6)}"  # Dask reads a digit as an id
    reporter, has_told_of_deaths = Reporter(run_id, axes), False

    def report(position: int, result: Estimate | Error) -> None:
        nonlocal has_told_of_deaths
        has_told_of_deaths |= isinstance(result, ClusterError)
        reporter.add(position, result)
        sink(position, result)

    coordinator: Coordinator | None = None
    early: list[int] = []

    def ask_to_stop(number: int) -> None:
        if coordinator is None:  # There is nothing to save yet, and starting may take long.
            early.append(number)
            raise Interrupted("", signal=number)
        coordinator.interrupt(number)

    # The signals are ours until after the last save.
    with stopping(ask_to_stop), contextlib.ExitStack() as stack:
        try:
            keeping = _keeping(options, job, points(), parameters, axes is not None)
            keeper = stack.enter_context(keeping)
            stack.enter_context(guard.around_run())
            job = keeper.job if keeper else job
            client = stack.enter_context(client_in_use(options.client))
            executor = stack.enter_context(_executor(job, client, run_id))
            observe = stack.enter_context(observing(options.progress, client))
            coordinator = Coordinator(job, points(), n_points, executor, report, keeper=keeper)
            if early:  # A finaliser or a bare `except` has swallowed the exception.
                raise Interrupted("", signal=early[0])
        except KeyboardInterrupt as stop:
            raise interrupted_by(_signal_of(stop), " before the first sample.") from None
        try:
            coordinator.run(lambda: observe(reporter.snapshot(coordinator)))
        except ClusterError as error:
            raise error.reworded(after=f" {how_to_resume(options.checkpoint)}") from error.__cause__
        try:
            executor.close()  # Its message to the scheduler must not wait behind the report.
            observe(reporter.snapshot(coordinator, over=True))
            # A batch system's signal ends the workers too, which is no news.
            was_ended = coordinator.signal not in (None, signal.SIGINT)
            if client is not None and not was_ended and not has_told_of_deaths:
                _warn_of(executor.deaths())
        except KeyboardInterrupt as stop:
            coordinator.interrupt(_signal_of(stop))
        if keeper and coordinator.interrupted:
            keeper.is_worth_keeping = True  # Even with no sample, the user has been shown its seed.
    return coordinator


def interruption(coordinator: Coordinator, options: Options, result: Any) -> Interrupted:
    """The exception that carries the partial result of an interrupted run."""
    number = coordinator.signal or signal.SIGINT
    return interrupted_by(number, f". {how_to_resume(options.checkpoint)}", result)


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


def _signal_of(stop: KeyboardInterrupt) -> int:
    return getattr(stop, "signal", signal.SIGINT)


def _warn_of(deaths: ClusterError | None) -> None:
    """The warning is not put into the result, which must be the same whatever the cluster did."""
    if deaths is not None:
        frames = traceback.walk_stack(inspect.currentframe())
        modules = [frame.f_globals.get("__name__", "") for frame, _ in frames]
        outside = (depth for depth, name in enumerate(modules) if not name.startswith("dmc."))
        try:
            warnings.warn(str(deaths), errors.Warning, stacklevel=1 + next(outside, 0))
        except errors.Warning:  # Not even `-W error` may cost the user a finished result.
            logging.getLogger("dmc").warning("%s", deaths)

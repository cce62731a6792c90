"""Hands a run's snapshots to all who watch it, and keeps their faults away from the run."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from dmc import errors
from dmc.monitor.snapshot import Snapshot

if TYPE_CHECKING:
    from distributed import Client

Observer = Callable[[Snapshot], object]

# Seconds that a run must last to get a display that nobody asked for, and one that was asked for.
_UNASKED_DELAY = 1.0
_ASKED_DELAY = 0.1
_LINK_TIMEOUT = 10.0


@contextmanager
def observing(
    progress: bool | Observer | None, client: Client | None
) -> Iterator[Callable[[Snapshot], None]]:
    """Give the function that one run calls with each of its snapshots.

    It neither raises nor waits for the scheduler. An observer that fails is dropped, and the
    first to do so is named in a warning.
    """
    audience = _Audience(_observers(progress, client))
    try:
        yield audience.tell
    except BaseException as error:
        audience.dismiss("interrupted" if isinstance(error, KeyboardInterrupt) else "failed")
        raise
    audience.dismiss("failed")


def page_link(client: Client | None) -> str | None:
    """Put dmc's page on the cluster's dashboard and return its address, or None if that fails."""
    if client is None or not _dashboard_wanted():
        return None
    try:
        from dmc.monitor.dashboard.channel import channel_of

        return channel_of(client).link(_LINK_TIMEOUT)
    except Exception:  # The run's one warning will say why.
        return None


class _Audience:
    def __init__(self, observers: dict[str, Observer]) -> None:
        self._observers = observers
        self._last: Snapshot | None = None
        self._warned = False

    def tell(self, snapshot: Snapshot) -> None:
        self._last = snapshot
        for role, observer in list(self._observers.items()):
            try:
                observer(snapshot)
            except Exception as error:
                del self._observers[role]
                self._warn(f"{role} failed, so the run goes on without it: {_describe(error)}")

    def dismiss(self, status: str) -> None:
        """End a run that sent no last snapshot, so that nobody shows it as running for ever."""
        if self._last is not None and not self._last.finished:
            self.tell(replace(self._last, status=status, seconds_left=None))

    def _warn(self, message: str) -> None:
        if self._warned:
            return
        self._warned = True
        try:
            warnings.warn(message, errors.Warning, stacklevel=2)
        except errors.Warning:  # Not even `-W error` may let a display end a long run.
            logging.getLogger("dmc").warning(message)


def _describe(error: Exception) -> str:
    import traceback

    return traceback.format_exception_only(error)[-1].strip()


def _observers(progress: bool | Observer | None, client: Client | None) -> dict[str, Observer]:
    observers: dict[str, Observer] = {}
    if callable(progress):
        observers["The progress callback"] = progress
    elif progress or progress is None:
        observers["The progress display"] = _Display(asked=bool(progress))
    if client is not None and _dashboard_wanted():
        observers["The dashboard page (DASK_DMC__DASHBOARD=False turns it off)"] = _Page(client)
    return observers


def _dashboard_wanted() -> bool:
    import dask.config

    return bool(dask.config.get("dmc.dashboard", True))


class _Page:
    """Connects at the first snapshot, where a fault costs a warning and not the run."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._report: Observer | None = None

    def __call__(self, snapshot: Snapshot) -> None:
        if self._report is None:
            from dmc.monitor.dashboard.channel import channel_of
            from dmc.monitor.dashboard.report import Reporter

            self._report = Reporter(channel_of(self._client).send)
        self._report(snapshot)


class _Display:
    """Chooses and imports a display only once the run has lasted long enough to need one."""

    def __init__(self, asked: bool) -> None:
        self._asked = asked
        self._show: Observer | None = None

    def __call__(self, snapshot: Snapshot) -> None:
        if self._show is None:
            if snapshot.seconds < (_ASKED_DELAY if self._asked else _UNASKED_DELAY):
                return
            self._show = self._choose()
        self._show(snapshot)

    def _choose(self) -> Observer:
        if _in_notebook():
            from dmc.monitor.notebook import NotebookDisplay

            return NotebookDisplay()
        if _on_terminal():
            from dmc.monitor.terminal import TerminalDisplay

            return TerminalDisplay()
        if self._asked and sys.stderr is not None:
            from dmc.monitor.log import LogDisplay

            return LogDisplay()
        return lambda snapshot: None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

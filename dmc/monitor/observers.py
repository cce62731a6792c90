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
from dmc.monitor import wording
from dmc.monitor.log import LogDisplay, StallLogger
from dmc.monitor.snapshot import Snapshot

if TYPE_CHECKING:
    from dmc.monitor.dashboard.channel import Client

Observer = Callable[[Snapshot], object]

# A run gets a display once it has lasted this many seconds, which are fewer if one was asked for.
_UNASKED_DELAY = 1.0
_ASKED_DELAY = 0.1
_LINK_TIMEOUT = 10.0
# Drawing and reporting cost a few milliseconds, so they skip every other snapshot.
_LEAST_GAP = 0.35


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
    except KeyboardInterrupt:
        audience.end("interrupted")
        raise
    except BaseException as error:
        audience.end("failed", wording.why_it_failed(error))
        raise
    audience.end("failed")


def page_link(client: Client | None) -> str | None:
    """Put dmc's page on the cluster's dashboard and return its address, or None if that fails.

    It is for printing: where the page needs an SSH tunnel, a hint follows the address.
    """
    if client is None or not _dashboard_wanted():
        return None
    try:
        from dmc.monitor.dashboard.channel import channel_of

        return channel_of(client).link(_LINK_TIMEOUT)
    except Exception:  # The run will meet the same error, and warn of it once.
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
                self._warn(f"{role} failed, so the run goes on without it: {error!r}")

    def end(self, status: str, *causes: str) -> None:
        """End a run that sent no last snapshot, so that nobody shows it as running for ever."""
        if (last := self._last) is not None and not last.finished:
            texts = tuple(dict.fromkeys([*causes, *last.warnings]))
            self.tell(replace(last, status=status, seconds_left=None, warnings=texts, stall=None))

    def _warn(self, message: str) -> None:
        if self._warned:
            return
        self._warned = True
        try:
            warnings.warn(message, errors.Warning, stacklevel=2)
        except errors.Warning:  # Not even `-W error` may let a display end a long run.
            logging.getLogger("dmc").warning(message)


def _observers(progress: bool | Observer | None, client: Client | None) -> dict[str, Observer]:
    observers: dict[str, Observer] = {}
    # The page comes first, so that it hears of the end even if Ctrl-C lands in a slow callback.
    if client is not None and _dashboard_wanted():
        role = "The dashboard page (DASK_DMC__DASHBOARD=False turns it off)"
        observers[role] = _Lazy(lambda: _page(client))
    if callable(progress):
        observers["The progress callback"] = progress
    elif progress or progress is None:
        delay = _ASKED_DELAY if progress else _UNASKED_DELAY
        observers["The progress display"] = _Lazy(lambda: _display(bool(progress)), delay)
    return observers


def _dashboard_wanted() -> bool:
    import dask.config

    return bool(dask.config.get("dmc.dashboard", True))


class _Lazy:
    """Makes an observer once the run has lasted `delay`.

    From then on it passes on every change of status, and other snapshots at intervals.
    """

    def __init__(self, make: Callable[[], Observer], delay: float = 0.0) -> None:
        self._make, self._due = make, delay
        self._observer: Observer | None = None
        self._status = ""

    def __call__(self, snapshot: Snapshot) -> None:
        changed = self._observer is not None and snapshot.status != self._status
        if changed or snapshot.seconds >= self._due:
            self._due, self._status = snapshot.seconds + _LEAST_GAP, snapshot.status
            self._observer = self._observer or self._make()
            self._observer(snapshot)


def _page(client: Client) -> Observer:
    from dmc.monitor.dashboard.channel import channel_of
    from dmc.monitor.dashboard.report import Reporter

    return Reporter(channel_of(client).send)


def _display(asked: bool) -> Observer:
    if _in_notebook():
        from dmc.monitor.notebook import NotebookDisplay

        return NotebookDisplay()
    if _on_terminal():
        from dmc.monitor.terminal import TerminalDisplay

        return TerminalDisplay()
    return LogDisplay() if asked and sys.stderr is not None else StallLogger()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _on_terminal() -> bool:
    # While another run's display is live, rich stands in for the stream.
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"

"""Make SIGTERM and SIGHUP stop the command as Ctrl-C does."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from dmc.errors import Interrupted

# Windows has no SIGHUP.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def interrupting(arrived: list[int]) -> Iterator[None]:
    """Raise `Interrupted` on SIGTERM and SIGHUP, and note in `arrived` those that came.

    Process 1 of a container gets only the signals that it has a handler for. A signal that is
    ignored, as SIGHUP is under nohup, stays ignored.
    """

    def interrupt(number: int, _: object) -> None:
        arrived.append(number)
        # A terminal that closes sends SIGHUP twice, and the second must not cut the tidying short.
        if len(arrived) == 1 or number == signal.SIGTERM:
            raise Interrupted(f"Interrupted by {signal.Signals(number).name}.", signal=number)

    # This lets a run replace the handler for a while, to stop at a point where it can save.
    interrupt.dmc_interrupts = True  # type: ignore[attr-defined]
    with _handled_by(interrupt, [n for n in _ENDINGS if signal.getsignal(n) is signal.SIG_DFL]):
        yield


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """Let the block finish before a first signal acts, so that a result is written whole."""
    stopping = (signal.SIGINT, *_ENDINGS)
    handlers: dict[int, Any] = {n: h for n in stopping if callable(h := signal.getsignal(n))}
    waiting: list[int] = []

    def note(number: int, frame: object) -> None:
        if not waiting:
            waiting.append(number)
        elif number in (signal.SIGINT, signal.SIGTERM):
            handlers[number](number, frame)

    with _handled_by(note, list(handlers)):
        yield
    for number in waiting:
        handlers[number](number, None)


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, Any], None], numbers: list[int]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = []  # Python lets only the main thread set handlers.
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)

"""The signals that stop dmc, and how to hold them back from code that must not be cut short."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# Windows has no SIGHUP.
ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """Let the block finish before a first signal acts. A second Ctrl-C or SIGTERM acts at once."""
    stopping = (signal.SIGINT, *ENDINGS)
    handlers: dict[int, Any] = {n: h for n in stopping if callable(h := signal.getsignal(n))}
    waiting: list[int] = []

    def note(number: int, frame: object) -> None:
        if not waiting:
            waiting.append(number)
        elif number in (signal.SIGINT, signal.SIGTERM):
            handlers[number](number, frame)

    with handled_by(note, list(handlers)):
        yield
    for number in waiting:
        handlers[number](number, None)


@contextlib.contextmanager
def handled_by(handler: Callable[[int, Any], None], numbers: list[int]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = []  # Python lets only the main thread set handlers.
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)

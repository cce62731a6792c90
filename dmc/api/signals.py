"""Makes Ctrl-C, SIGTERM and SIGHUP stop a run at a point where it can save."""

import contextlib
import os
import signal
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from dmc.errors import Interrupted
from dmc.signals import ENDINGS

# Each signal's handler in a program that has set none.
_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    **dict.fromkeys(ENDINGS, signal.SIG_DFL),
}
# Merely importing dask_jobqueue makes Ctrl-C exit with status 0, which no program has asked for.
_SETS_HANDLER_ON_IMPORT = "dask_jobqueue.runner"
# A closing terminal, or a batch system and its wrapper script, send one signal twice in a row.
_ECHO_SECONDS = 2.0

_taken_over: dict[int, Any] = {}  # It holds the handlers that must be put back.


@contextlib.contextmanager
def stopping(ask_to_stop: Callable[[int], None]) -> Iterator[None]:
    """Pass a first signal to `ask_to_stop`. One that insists raises `Interrupted` at once.

    A signal that the program handles or ignores is left alone.
    """
    first: float | None = None

    def handle(number: int, _: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
            ask_to_stop(number)
        elif number == signal.SIGINT or time.monotonic() - first > _ECHO_SECONDS:
            raise interrupted_by(number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [number for number in _DEFAULTS if in_main_thread and _is_free(number)]
    try:
        for number in numbers:
            _taken_over[number] = signal.signal(number, handle)
        yield
    finally:
        for number in _taken_over.keys() & numbers:
            previous = _taken_over.pop(number)
            if signal.getsignal(number) is handle:  # A callback may have set one of its own.
                signal.signal(number, previous)


def interrupted_by(number: int, rest: str = ".", result: Any = None) -> Interrupted:
    """The exception for a signal, whose message ends with `rest`.

    If nothing catches it, Python ends with the status 128 + `number`.
    """
    cause = "" if number == signal.SIGINT else f" by {signal.Signals(number).name}"
    stop = Interrupted(f"Interrupted{cause}{rest}", result, number)
    if not (sys.flags.inspect or hasattr(sys, "ps1")):  # At a prompt, Python must go on.
        _exit_if_uncaught(stop)
    return stop


def _is_free(number: int) -> bool:
    handler = signal.getsignal(number)
    is_unasked = getattr(handler, "__module__", None) == _SETS_HANDLER_ON_IMPORT
    return handler is _DEFAULTS[number] or is_unasked or getattr(handler, "dmc_interrupts", False)


class _ExitHook:
    """Python would end with status 1, which a batch system reads as the program's own failure.

    One hook serves all the interruptions that are alive, and is removed with the last of them.
    """

    def __init__(self) -> None:
        self.report, self.n_alive = sys.excepthook, 0

    def __call__(self, kind: Any, error: BaseException, traceback: Any) -> None:
        with contextlib.suppress(OSError):  # After SIGHUP the terminal is gone.
            self.report(kind, error, traceback)
        if isinstance(error, Interrupted):
            sys.exit(128 + error.signal)

    def release(self) -> None:
        self.n_alive -= 1
        if not self.n_alive and sys.excepthook is self:
            sys.excepthook = self.report


def _exit_if_uncaught(stop: Interrupted) -> None:
    current: Any = sys.excepthook
    hook = current if isinstance(current, _ExitHook) else _ExitHook()
    hook.n_alive += 1
    sys.excepthook = hook
    weakref.finalize(stop, hook.release)


def _restore_defaults() -> None:
    """A process that a sampler forks must still end on SIGTERM, as `Pool.terminate` expects."""
    while _taken_over:
        number, _ = _taken_over.popitem()
        signal.signal(number, _DEFAULTS[number])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore_defaults)

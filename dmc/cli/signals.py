"""Make SIGTERM and SIGHUP stop the command as Ctrl-C does."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from dmc.errors import Interrupted
from dmc.signals import ENDINGS, handled_by

_AGAIN_SECONDS = 0.05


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
    unhandled = [number for number in ENDINGS if signal.getsignal(number) is signal.SIG_DFL]
    with handled_by(interrupt, unhandled), _repeating_lost_signals(arrived):
        yield


@contextlib.contextmanager
def _repeating_lost_signals(arrived: list[int]) -> Iterator[None]:
    """Python drops what a handler raises during a finaliser or a callback of garbage collection.

    The command would then go on as if no signal had come, so the signal is sent again.
    """
    report, timers = sys.unraisablehook, []

    def send_again(lost: Any) -> None:
        if not isinstance(lost.exc_value, KeyboardInterrupt):
            report(lost)
            return
        arrived.clear()
        number = getattr(lost.exc_value, "signal", signal.SIGINT)
        timers.append(threading.Timer(_AGAIN_SECONDS, _thread.interrupt_main, [number]))
        timers[-1].start()

    sys.unraisablehook = send_again
    try:
        yield
    finally:
        sys.unraisablehook = report
        for timer in timers:
            timer.cancel()

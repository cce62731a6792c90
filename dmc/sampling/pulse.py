"""Shows from another thread how long a task has been in one call of the sampler, and where."""

import itertools
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_MOST_FRAMES = 20


class Pulse(threading.Event):
    """The event that stops a task, made on the thread that runs it.

    A task looks at it before each call of the sampler, so the last look dates the present call.
    """

    def __init__(self) -> None:
        super().__init__()
        self._thread, self._looked = threading.get_ident(), time.monotonic()

    def is_set(self) -> bool:
        self._looked = time.monotonic()
        return super().is_set()

    @property
    def call_seconds(self) -> float:
        return time.monotonic() - self._looked

    def stack(self) -> str:
        frame = sys._current_frames().get(self._thread)
        return samplers_stack(traceback.extract_stack(frame)) if frame else ""


def samplers_stack(frames: Iterable[traceback.FrameSummary]) -> str:
    """The part of a thread's stack that dmc called, written as in a traceback."""
    called = itertools.dropwhile(lambda frame: not frame.filename.startswith(_PACKAGE), frames)
    users = [frame for frame in called if not frame.filename.startswith(_PACKAGE)]
    if all(frame.filename == threading.__file__ for frame in users):
        return ""  # It is only waiting for its turn at a global generator.
    return "".join(traceback.format_list(users[-_MOST_FRAMES:])).rstrip()

"""The one turn that a process has, handed to the threads that want it in the order they ask."""

import os
import threading
from collections import deque

# NumPy's global generator uses this lock too. A thread that comes to wait for its turn from inside
# `np.random.seed` holds it, and waiting on the condition lets it go, so that the others can draw.
_lock = threading.RLock()
_changed = threading.Condition(_lock)
_queue: deque[int] = deque()  # The first of these threads has the turn.


def lock() -> "threading.RLock":
    return _lock


def take(timeout: float | None = None) -> bool:
    """Wait for this thread's turn, and say whether it came in time."""
    me, came = threading.get_ident(), False
    with _lock:
        _queue.append(me)
        try:
            came = _changed.wait_for(lambda: _queue[0] == me, timeout)
        finally:
            if not came:
                give_up()
    return came


def give_up() -> None:
    with _lock:
        _queue.remove(threading.get_ident())
        _changed.notify_all()


def _forget_other_threads() -> None:
    """A child of `fork` has only the thread that forked, so it must not wait for any other."""
    for thread in set(_queue) - {threading.get_ident()}:
        _queue.remove(thread)
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_forget_other_threads
    )

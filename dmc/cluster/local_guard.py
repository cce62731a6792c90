"""A small program that runs one local worker, and leaves nothing of it behind.

A worker cannot watch for its parent's death itself, because a sampler may hold the GIL for ever.
The guard is run by its path and imports nothing of dmc, so that it starts at once.

Usage: local_guard.py FOLDER COMMAND... A byte on standard input asks it to end the worker, and the
end of that input means that the parent has died. Its exit status is the worker's, with 128 + n for
the signal n.
"""

import contextlib
import ctypes
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_KILLING_SECONDS = 3  # A process that waits for a dead disk cannot be killed.

# It gets the exit status as soon as there is a reason to end, or None if the parent has died.
_endings: queue.SimpleQueue[int | None] = queue.SimpleQueue()


def _start(command: list[str]) -> "subprocess.Popen[bytes]":
    if sys.platform != "linux":
        return subprocess.Popen(command, stdin=subprocess.DEVNULL)
    prctl = ctypes.CDLL(None).prctl
    # Whatever a sampler starts then stays our descendant, even if it makes itself a daemon.
    prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)),
    )


def _watch_worker(worker: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        _endings.put(worker.wait())
        return
    with contextlib.suppress(ChildProcessError):
        while True:  # Adopted programs must be waited for too.
            pid, status = os.wait()
            if pid == worker.pid:
                code = os.waitstatus_to_exitcode(status)
                _endings.put(128 - code if code < 0 else code)


def _watch_input() -> None:
    _endings.put(0 if os.read(0, 1) else None)


def _watch_parent(parent: int) -> None:
    """A process that the parent has forked holds our input open after the parent's death."""
    while os.getppid() == parent:
        time.sleep(0.5)
    _endings.put(None)


def _kill_descendants() -> None:
    import psutil

    deadline = time.monotonic() + _KILLING_SECONDS
    while (left := psutil.Process().children(recursive=True)) and time.monotonic() < deadline:
        for process in left:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.002)


def _main(folder: str, *command: str) -> None:
    parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, frame: _endings.put(128 + number))
    worker = _start(list(command))
    threading.Thread(target=_watch_worker, args=(worker,), daemon=True).start()
    threading.Thread(target=_watch_input, daemon=True).start()
    threading.Thread(target=_watch_parent, args=(parent,), daemon=True).start()
    status = _endings.get()
    _kill_descendants()
    shutil.rmtree(folder, ignore_errors=True)
    if status is None and sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)  # Outside Linux, only our group still holds the orphans.
    os._exit(status or 0)


if __name__ == "__main__":
    _main(*sys.argv[1:])

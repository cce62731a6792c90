"""Connections to the checkpoint file, and the lock that keeps a second run out of it.

On POSIX systems SQLite's own lock belongs to the process, which loses it as soon as it closes any
descriptor of the file, as copying the file does. SQLite also takes a file system without locks
for a busy file. So there dmc takes the lock itself, and tells SQLite to take none.
"""

import contextlib
import errno
import os
import sqlite3
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path, PurePath
from urllib.parse import quote

# Locking the bytes that SQLite would lock also keeps out every other program that uses SQLite.
_SQLITE_LOCK_START, _SQLITE_LOCK_LENGTH = 2**30, 512
_WAIT_SECONDS = 0.2

_held: set[int] = set()


def address_of(path: PurePath, options: str) -> str:
    """SQLite's URI for a path. It refuses that of `as_uri`, which names a Windows share's host."""
    return f"file:{quote(os.fsencode(path), safe='')}?{options}"


def connect(path: Path, options: str) -> contextlib.closing[sqlite3.Connection]:
    address = address_of(path, options if sys.platform == "win32" else f"{options}&vfs=unix-none")
    database = sqlite3.connect(address, uri=True, timeout=_WAIT_SECONDS, isolation_level=None)
    return contextlib.closing(database)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[str | None]:
    """Hold the file's lock, or raise `BlockingIOError` if another run does.

    The block gets None, or the system's reason if this file system has no locks. The system frees
    the lock of a run that is killed.
    """
    if sys.platform == "win32":  # There SQLite's lock belongs to its connection.
        yield None
        return
    descriptor = os.open(path, os.O_RDWR)
    _held.add(descriptor)
    try:
        try:
            reason = _lock(descriptor)
        except BlockingIOError:
            time.sleep(_WAIT_SECONDS)  # The other run may be just ending.
            reason = _lock(descriptor)
        yield reason
    finally:
        if descriptor in _held:
            _held.remove(descriptor)
            os.close(descriptor)


if sys.platform != "win32":
    import fcntl

    def _lock(descriptor: int) -> str | None:
        """Both kinds of lock belong to the descriptor, and so outlast the closing of another."""
        if sys.platform == "linux":
            span = (fcntl.F_WRLCK, os.SEEK_SET, _SQLITE_LOCK_START, _SQLITE_LOCK_LENGTH, 0)
            try:
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", *span))
                return None
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise BlockingIOError from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError as error:
            return error.strerror
        return None

    def _leave_locks_to_the_parent() -> None:
        """A process that a sampler forked would otherwise keep the lock after the run has ended."""
        while _held:
            os.close(_held.pop())

    os.register_at_fork(after_in_child=_leave_locks_to_the_parent)

"""Keep a full disk, a closed pipe or a lost terminal from costing the command its result."""

import contextlib
import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

from dmc.cli import exits

# Whoever closes a pipe on more lines than this, as `head` does, did not want the rest.
_MOST_LINES_AFTER_A_PIPE = 40


class _Forgiving(io.BufferedIOBase):
    """A stream that notes its first failure instead of raising it, and then writes no more.

    It holds nothing back, so after a signal no reader that has stopped can block the exit.
    """

    def __init__(self, raw: Any, failure: OSError | None, remember: bool) -> None:
        self._raw, self.failure = raw, failure
        self.given = bytearray() if remember else None

    def writable(self) -> bool:
        return True

    @property
    def name(self) -> Any:
        return self._raw.name

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()

    def write(self, data: Any) -> int:
        if self.given is not None:
            self.given += data
        rest = memoryview(data)
        try:
            while rest and not self.failure:
                count = self._raw.write(rest)
                if count is None:  # Another program has made the stream non-blocking.
                    time.sleep(0.01)
                rest = rest[count or 0 :]
        except OSError as error:
            self.failure = error
        return len(data)


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """If standard output fails, say so at the end, and put the result on standard error.

    A failure of standard error is passed over: there is nowhere to report it, and the result may
    still be written. Streams that a caller has put in place of the process's own are left alone.
    """
    if sys.stdout is not sys.__stdout__ or sys.stderr is not sys.__stderr__:
        yield
        return
    output, out = _forgiving(sys.stdout, 1)
    _, err = _forgiving(sys.stderr, 2)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            yield
        except SystemExit as end:
            out.flush()
            if not (output.failure and output.given):
                raise
            _report(output.failure, output.given.decode(out.encoding, "replace"))
            raise SystemExit(exits.FAILED if end.code in exits.FINISHED else end.code) from None


def _forgiving(stream: Any, descriptor: int) -> tuple[_Forgiving, io.TextIOWrapper]:
    if stream is None:
        # Left free, the descriptor would go to a socket or a checkpoint, and workers inherit it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        os.set_inheritable(descriptor, True)
        file, encoding = io.FileIO(descriptor, "w", closefd=False), "utf-8"
    else:
        stream.flush()
        file, encoding = getattr(stream.buffer, "raw", stream.buffer), stream.encoding
    failure = OSError(errno.EBADF, "it is closed") if stream is None else None
    raw: Any = _Forgiving(file, failure, remember=descriptor == 1)
    # A finished run must not be lost to a console that has no Greek letters.
    text = io.TextIOWrapper(raw, encoding, "backslashreplace", line_buffering=True)
    return raw, text


def _report(failure: OSError, text: str) -> None:
    message = f"Error: Standard output could not be written: {failure.strerror}."
    if isinstance(failure, BrokenPipeError) and text.count("\n") > _MOST_LINES_AFTER_A_PIPE:
        exits.say(message)
    else:
        exits.say(f"{message} This is what was meant for it:\n{text.rstrip()}")

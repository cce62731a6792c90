"""What dmc raises and warns with. Every message names the cause and the remedy."""

import builtins
from signal import SIGINT
from typing import Any, Self


class Error(Exception):
    """The base of every error that dmc raises.

    `cause` says what went wrong without the traceback or the code that the message may add, for
    places with little room, such as a sweep's failed cell.
    """

    def __init__(self, *message: object, cause: str | None = None) -> None:
        super().__init__(*message)
        self.cause = str(self) if cause is None else cause

    def reworded(self, before: str = "", after: str = "") -> Self:
        """The same error with more words around its message, and with nothing attached to it."""
        return type(self)(f"{before}{self}{after}", cause=self.cause)


class Warning(builtins.UserWarning):
    """The category of every warning that dmc issues."""


class SettingError(Error, ValueError):
    """An argument has an impossible value."""


class SettingTypeError(Error, TypeError):
    """An argument is the wrong kind of thing."""


class UnknownOutput(SettingError, KeyError):
    """A result has no output of that name or position."""

    __str__ = Exception.__str__  # a KeyError would put the message in quotes


class SampleError(Error, ValueError):
    """The sampler returned something that cannot be averaged."""


class SamplerError(Error):
    """The sampler raised; the message holds its traceback."""


class TooManySamples(Error, ValueError):
    """The run has no budget and needs more samples than the limit."""


class ClusterError(Error):
    """The cluster cannot be reached, or cannot run the job."""


class CheckpointError(Error):
    """A checkpoint cannot be read or written, or belongs to another run."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP stopped the run.

    `result` is the partial `Estimate`, or a sweep's `Dataset`, and `signal` the signal's number.
    It is no `dmc.Error`, so that `except Exception` does not swallow a Ctrl-C.
    """

    def __init__(self, message: str, result: Any = None, signal: int = SIGINT) -> None:
        super().__init__(message)
        self.result, self.signal = result, int(signal)

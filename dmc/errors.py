"""What dmc raises and warns with. Every message names the cause and the remedy."""

import builtins
from typing import Any


class Error(Exception):
    """The base of every error that dmc raises."""


class Warning(builtins.UserWarning):
    """The category of every warning that dmc issues."""


class SettingError(Error, ValueError):
    """An argument has an impossible value."""


class SettingTypeError(Error, TypeError):
    """An argument is the wrong kind of thing."""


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
    """Ctrl-C stopped the run. `result` is the partial `Estimate`, or a sweep's `Dataset`.

    It is no `dmc.Error`, so that `except Exception` does not swallow a Ctrl-C.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result

"""Whether a loop is used: it must be wanted, built, and seen to give its stand-in's bits."""

import contextlib
import functools
import importlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from dmc.errors import SettingError

Compiled = TypeVar("Compiled")
Cause = Literal["setting", "missing", "stale", "differs"]

_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}
_allowed = ContextVar("compiled loops are allowed", default=True)


class Obstacle(NamedTuple):
    """Why a loop is not used."""

    cause: Cause
    detail: str = ""


class Differs(Exception):
    """A loop does not give the bits of its stand-in on this machine."""


def wanted() -> bool:
    """The setting `dmc.compiled`, unless `allowed` has turned the loops off in this thread."""
    # This is asked for every batch, and dask.config.get takes ten times as long.
    setting = (_configuration().get("dmc") or {}).get("compiled", True)
    if setting is not True and (setting := _SWITCH.get(str(setting).lower())) is None:
        given = _configuration()["dmc"]["compiled"]
        raise SettingError(f"dmc.compiled must be true or false, not {given!r}.")
    return setting and _allowed.get()


@contextlib.contextmanager
def allowed(flag: bool) -> Iterator[None]:
    """With False, keep this thread off the loops. A task brings its run's `wanted()` here."""
    token = _allowed.set(flag)
    try:
        yield
    finally:
        _allowed.reset(token)


@functools.cache
def _configuration() -> dict[str, Any]:
    import dask.config

    return dask.config.config


@functools.cache
def extension() -> Any:
    """The compiled module, or the `Obstacle` to using it."""
    from dmc.kernels.build import source_digest

    try:
        module = importlib.import_module("dmc.kernels._loops")
    except ImportError as error:
        return Obstacle("missing", "" if isinstance(error, ModuleNotFoundError) else str(error))
    return module if module.source_digest == source_digest() else Obstacle("stale")


class Loop(Generic[Compiled]):
    """One compiled loop, which is checked when it is first used.

    `prepare` takes the extension module, compares the loop with its stand-in, and returns what
    callers need to run it. If it raises, the stand-in is used for the life of the process.
    """

    def __init__(self, prepare: Callable[[Any], Compiled]) -> None:
        self._prepare = prepare
        self._lock = threading.Lock()
        self._outcome: Compiled | Obstacle | None = None

    def get(self) -> Compiled | None:
        """What `prepare` returned, or None if the stand-in is to be used."""
        outcome = self.outcome()
        return None if isinstance(outcome, Obstacle) else outcome

    def outcome(self) -> Compiled | Obstacle:
        if not wanted():
            return Obstacle("setting")
        if self._outcome is None:
            with self._lock:
                if self._outcome is None:
                    self._outcome = self._check()
        return self._outcome

    def _check(self) -> Compiled | Obstacle:
        module = extension()
        if isinstance(module, Obstacle):
            return module
        try:
            with np.errstate(all="ignore"):
                return self._prepare(module)
        except Exception as error:  # Whatever a later NumPy changes, the stand-in still works.
            return Obstacle("differs", str(error))


def is_readable(samples: np.ndarray) -> bool:
    """Whether c/table.c can read these samples where they lie."""
    kind = samples.dtype
    return kind.char in "dfbBhHiIlLqQ?" and kind.isnative and samples.flags.aligned


def require_same(what: str, compiled: Any, expected: Any) -> None:
    """Raise `Differs` unless two arrays, or two lists of numbers, have the same bits."""
    if np.asarray(compiled).tobytes() != np.asarray(expected).tobytes():
        raise Differs(f"{what} gives other bits")

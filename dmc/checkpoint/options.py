"""`dmc.Checkpoint`: where a run keeps its work, and what else decides whether it may resume."""

import os
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from dmc import settings
from dmc.errors import SettingError, SettingTypeError

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint's path, with settings. It goes wherever a plain path does.

    Parameters
    ----------
    path
        The file in which the run saves its work.
    inputs
        Files or folders that the sampler reads. A resume is refused if their content has changed.
        A file that one of the sampler's parameters names is watched without being listed.
    accept_changes
        Resume although the sampler's code, its values or its inputs have changed. You thereby
        assume that its samples have the same law as before, and the result says so.
    """

    path: PathLike
    _: KW_ONLY
    inputs: Iterable[PathLike] = ()
    accept_changes: bool = False

    def __post_init__(self) -> None:
        _check_path("checkpoint", self.path)
        given: Any = self.inputs
        inputs = (
            tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
        )
        for path in inputs:
            _check_path("Each of inputs", path)
            if not os.path.exists(os.path.expanduser(path)):
                raise SettingError(
                    f"The checkpoint's input {os.fspath(path)!r} does not exist. Check its path "
                    f"from {os.getcwd()}."
                )
        settings.store(self, inputs=inputs)
        settings.flag("accept_changes", self.accept_changes)


def _check_path(name: str, path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise SettingTypeError(f"{name} must be the path of a file, not {path!r}.")
    if not (text := os.fspath(path)) or "\0" in text or "://" in text:
        raise SettingError(f"{name} must be the path of a file on this machine, not {text!r}.")

"""The files that a sampler reads, and digests of their content."""

import contextlib
import functools
import hashlib
import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from dmc.checkpoint.options import PathLike
from dmc.errors import CheckpointError

_LONGEST_PATH = 4096


def bound_values(function: Any) -> dict[str, Any]:
    """The values that a sampler's parameters have by default, by `partial` or as attributes."""
    inner = getattr(function, "function", None) or getattr(function, "func", None)
    values = bound_values(inner) if callable(inner) else {}
    if isinstance(function, functools.partial):
        return (
            values | function.keywords | {f"argument {i}": v for i, v in enumerate(function.args)}
        )
    if not inspect.isroutine(function):
        values |= getattr(function, "__dict__", {})
    with contextlib.suppress(TypeError, ValueError):  # compiled functions may have no signature
        values |= {name: p.default for name, p in inspect.signature(function).parameters.items()}
    return values


def named_files(parameters: Mapping[str, Any]) -> Iterator[str]:
    """The parameters' values that are paths of existing files."""
    for value in parameters.values():
        value = list(value.values()) if isinstance(value, dict) else value
        for item in value if isinstance(value, list | tuple) and len(value) < 1000 else (value,):
            text = os.fspath(item) if isinstance(item, str | os.PathLike) else ""
            if isinstance(text, str) and len(text) < _LONGEST_PATH and os.path.isfile(text):
                yield text


class Digests:
    """Reads each file once in a run, however many cells name it."""

    def __init__(self, checkpoint: PathLike) -> None:
        self._own = os.path.realpath(os.path.expanduser(checkpoint))
        self._known: dict[str, str] = {}

    def of(self, paths: Iterable[PathLike]) -> dict[str, str]:
        return {os.fspath(path): self._digest(os.fspath(path)) for path in paths}

    def _digest(self, name: str) -> str:
        if name not in self._known:
            try:
                self._known[name] = self._read(Path(name).expanduser())
            except OSError as error:
                raise CheckpointError(
                    f"The input {name} cannot be read ({error.strerror}), so the checkpoint could "
                    "not tell whether it changes. Make it readable."
                ) from None
        return self._known[name]

    def _read(self, path: Path) -> str:
        digest = hashlib.sha256()
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and os.path.realpath(file) not in (self._own, f"{self._own}-journal"):
                digest.update(os.fsencode(file.relative_to(path).as_posix()))
                with file.open("rb") as content:
                    digest.update(hashlib.file_digest(content, "sha256").digest())
        return digest.hexdigest()[:24]


def changed_files(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """A file may move, or be spelt otherwise, as long as some input still has its content."""
    return [
        f"the file {name} has changed" if name in now else f"the input {name} is no longer given"
        for name, digest in before.items()
        if now.get(name, digest if digest in now.values() else None) != digest
    ]

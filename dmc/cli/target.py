"""Loads the function that the command line names: FILE.py:NAME or MODULE:NAME."""

import difflib
import importlib
import importlib.util
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from dmc.cli import beside
from dmc.errors import SamplerError, SettingError


class Target(NamedTuple):
    module: ModuleType
    name: str
    function: Any


def load_target(text: str) -> Target:
    where, _, name = text.rpartition(":")
    if not where or not all(part.isidentifier() for part in name.split(".")):
        example = text if text.endswith(".py") else "model.py"
        raise SettingError(
            f"{text!r} names no function. Write FILE.py:NAME or MODULE:NAME, as in "
            f"{example}:sampler."
        )
    is_file = where.endswith(".py") or "/" in where or "\\" in where
    module = _load_file(Path(where)) if is_file else _load_module(where)
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            raise SettingError(f"{where} has no {name!r}. {_suggestion(found, part)}".strip())
        found = getattr(found, part)
    return Target(module, name, found)


def _load_file(path: Path) -> ModuleType:
    if not path.is_file() or path.suffix != ".py":
        raise SettingError(f"There is no Python file {path}. Check the path from {Path.cwd()}.")
    beside.make_importable(path.resolve().parent)
    spec: Any = importlib.util.spec_from_file_location(beside.module_name(path), path.resolve())
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise _failed_to_load(str(path), error) from None
    return module


def _load_module(name: str) -> ModuleType:
    file = Path(f"{name}.py")
    if name.isidentifier() and file.is_file() and beside.module_name(file) != name:
        return _load_file(file)
    beside.make_importable(Path.cwd().resolve())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        missing = isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}.")
        if missing or name.startswith("."):
            raise SettingError(
                f"There is no module {name!r}. Install it, or name a file: FILE.py:NAME."
            ) from None
        raise _failed_to_load(name, error) from None


def _failed_to_load(where: str, error: BaseException) -> SamplerError:
    report = traceback.TracebackException.from_exception(error)
    machinery = (__file__, importlib.__file__, "<frozen")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(machinery)]
    return SamplerError(f"Loading {where} failed.\n\n{''.join(report.format()).rstrip()}")


def _suggestion(owner: Any, name: str) -> str:
    names = [n for n in dir(owner) if not n.startswith("_") and callable(getattr(owner, n, None))]
    if close := difflib.get_close_matches(name, names, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"It has {', '.join(names[:10])}." if names else ""

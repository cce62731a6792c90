"""What a sampler's code refers to, and whose code that is.

Shipping a sampler to workers and fingerprinting it for a checkpoint both rest on these answers.
Stored fingerprints depend on them, so a change here can make a checkpoint refuse its own run.
"""

import dis
import enum
import functools
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import NamedTuple

# An upgrade of one of these keeps the law of a sampler, and every worker has its own copy.
_FOUNDATIONS = {"dmc", "numba", "numpy", "pandas", "scipy", "xarray"}


class Place(enum.Enum):
    FOUNDATION = "the standard library, dmc, or a numerical library that samplers are built on"
    INSTALLED = "any other installed package"
    LOOSE = "a script, a notebook or a file of the user's own"


class Import(NamedTuple):
    """The statement `from module import names`, with `level` dots before the module."""

    module: str
    names: tuple[str, ...]
    level: int


@functools.lru_cache(maxsize=1024)
def place_of(package: str, file: str | None) -> Place:
    if package == "__main__":
        return Place.LOOSE
    if package in _FOUNDATIONS:
        return Place.FOUNDATION
    if file is None or file.startswith("<") or file in ("built-in", "frozen"):
        return Place.FOUNDATION if package in sys.stdlib_module_names else Place.LOOSE
    path = Path(file).resolve()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return Place.INSTALLED
    is_standard = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return Place.FOUNDATION if is_standard else Place.LOOSE


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def instructions(code: CodeType) -> list[dis.Instruction]:
    """The instructions that have an effect, without those of nested code."""
    return [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]


def names_in(code: CodeType) -> frozenset[str]:
    """Every global and attribute that the code or its nested code names."""
    return frozenset(name for part in nested_code(code) for name in part.co_names)


@functools.lru_cache(maxsize=4096)
def imports_in(code: CodeType) -> tuple[Import, ...]:
    return tuple(
        Import(step.argval, names.argval or (), level.argval)
        for steps in map(instructions, nested_code(code))
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False)
        if step.opname == "IMPORT_NAME"
    )

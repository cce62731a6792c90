"""Which keywords a sampler takes, as far as its signature tells."""

import difflib
import inspect
import re
import typing
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, datetime
from inspect import Parameter
from numbers import Real
from types import UnionType
from typing import Any

from dmc.errors import SettingError

_TYPES = {kind.__name__: kind for kind in (bool, int, float, str, date, datetime)}
_NUMPY_INT = re.compile(r"u?int(8|16|32|64|_|p|eger)|Integral")
_NUMPY_FLOAT = re.compile(r"float(16|32|64|ing)|double|Real")


class UsuallyWhole(int):
    """The type of a parameter whose default is an int. `strike=100` may well take 97.5."""


@dataclass(frozen=True)
class Keywords:
    types: dict[str, type | None]  # by annotation, or else by default value
    required: tuple[str, ...] = ()
    positional: tuple[str, ...] = ()  # those that dmc itself fills
    takes_any: bool = True

    @classmethod
    def of(cls, function: Callable[..., Any], n_positional: int) -> "Keywords":
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # Compiled code may have no signature.
            return cls({})
        leading = parameters[:n_positional]
        filled = tuple(p.name for p in leading if p.kind == Parameter.POSITIONAL_OR_KEYWORD)
        by_name = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
        named = [p for p in parameters if p.kind in by_name and p.name not in filled]
        return cls(
            types={p.name: _declared_type(p) for p in named},
            required=tuple(p.name for p in named if p.default is Parameter.empty),
            positional=filled,
            takes_any=any(p.kind == Parameter.VAR_KEYWORD for p in parameters),
        )

    def check(self, names: Collection[str]) -> None:
        """Refuse names that the sampler does not take, or that leave out one that it needs."""
        for name in names:
            if name in self.positional:
                raise SettingError(
                    f"{name!r} is an argument that dmc itself passes to the sampler. "
                    "Give the parameter a keyword of its own."
                )
            if name not in self.types and not self.takes_any:
                raise SettingError(f"The sampler takes no parameter {name!r}. {self._advice(name)}")
        if missing := [name for name in self.required if name not in names]:
            raise SettingError(
                f"The sampler needs {', '.join(map(repr, missing))}. Give it a value, or a "
                "default in the sampler."
            )

    def _advice(self, name: str) -> str:
        if close := difflib.get_close_matches(name, self.types, n=1):
            return f"Did you mean {close[0]!r}?"
        return (
            f"It takes {', '.join(self.types) or 'none'}. Remove {name!r}, or add it to the "
            "sampler. (A table's row labels go in a column 'scenario'.)"
        )


def _declared_type(parameter: Parameter) -> type | None:
    """Return the one type that values should have; `Real` stands for any kind of number."""
    annotated = parameter.annotation is not Parameter.empty
    names = _type_names(parameter.annotation if annotated else type(parameter.default))
    kinds = {_named_type(name) for name in names if name not in ("None", "NoneType")}
    if kinds == {int} and not annotated:
        return UsuallyWhole
    if kinds and kinds <= {int, float, Real} and kinds != {int} and names != ["float"]:
        return Real
    return kinds.pop() if len(kinds) == 1 else None


def _type_names(annotation: Any) -> list[str]:
    """Name the members of a union. Types go by name, since an annotation may be a string."""
    if isinstance(annotation, str):
        text = annotation.strip("'\"")
        if wrapped := re.fullmatch(r"(?:\w+\.)?(Optional|Union|Annotated)\[(.*)\]", text):
            inner = wrapped[2].split(",")
            text = inner[0] if wrapped[1] == "Annotated" else "|".join([*inner, "None"])
        return [part.strip().rpartition(".")[2] for part in text.split("|")]
    origin, members = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _type_names(members[0])
    if origin in (typing.Union, UnionType):
        return [name for member in members for name in _type_names(member)]
    return [getattr(annotation, "__name__", "")]


def _named_type(name: str) -> type | None:
    if _NUMPY_INT.fullmatch(name):
        return int
    return Real if _NUMPY_FLOAT.fullmatch(name) else _TYPES.get(name)

"""Which keywords a sampler takes, as far as its signature tells."""

import difflib
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date, datetime
from inspect import Parameter
from typing import Any

from dmc.errors import SettingError

_TYPES = {kind.__name__: kind for kind in (bool, int, float, str, date, datetime)}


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
        except (TypeError, ValueError):  # compiled code may have no signature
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
    annotation = parameter.annotation
    if annotation is Parameter.empty:
        annotation = type(parameter.default)
    # By name, since annotations may be strings.
    name = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", "")
    return _TYPES.get(name.rpartition(".")[2])

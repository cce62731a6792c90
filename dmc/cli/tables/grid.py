"""Read `--grid NAME=V1,V2,...` options into the cells of a sweep."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from dmc.api.sweep.layout import Layout, check_size, grid
from dmc.api.sweep.values import Value
from dmc.cli.tables.columns import read_column
from dmc.errors import SettingError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3))
_PADDED = re.compile(r"0\d+(?![-/\d]|\.\d+\.| \w)")  # This leaves out dates, such as 01.03.2025.


class _Range(NamedTuple):
    """The numbers are decimal, so that 0.1:0.5:0.1 gives the very 0.3 that a user would type."""

    start: Decimal
    step: Decimal
    length: int
    kind: type

    def values(self) -> list[int | float]:
        return [self.kind(self.start + i * self.step) for i in range(self.length)]


def read_grid(options: Sequence[str], hints: Mapping[str, type | None]) -> Layout:
    """`hints` has the sampler's parameters, with their declared types."""
    axes: dict[str, list[str | _Range]] = {}
    for option in options:
        name, equals, values = option.partition("=")
        name = name.strip()
        if not name or not equals:
            raise SettingError(f"--grid {option!r} is not NAME=VALUES. Write it as strike=90,100.")
        if name in axes:
            raise SettingError(f"--grid names {name!r} twice. Give its values in one list.")
        axes[name] = _items(name, values, hints.get(name))
    # The size is known before any range is written out, which could take minutes.
    check_size(math.prod(max(sum(map(_length, items)), 1) for items in axes.values()))
    return grid({name: _axis(name, items, hints.get(name)) for name, items in axes.items()})


def _items(name: str, text: str, hint: type | None) -> list[str | _Range]:
    if not text.strip():
        return []
    line = re.sub(r"[\r\n]", " ", text)
    items = [item.strip() for item in next(csv.reader([line], skipinitialspace=True))]
    if hint is str:
        return list(items)
    for before, item in pairwise(items):
        if _PADDED.match(item) and before[-1:].isdigit() and not _PADDED.match(items[0]):
            raise SettingError(
                f"--grid {name} has {before},{item}, which looks like one number, but commas part "
                "the values. Write numbers as 1000 and 0.05."
            )
    spans = ((item, _RANGE.fullmatch(item)) for item in items)
    return [_range(name, span.groups(), hint) if span else item for item, span in spans]


def _range(name: str, texts: Sequence[str], hint: type | None) -> _Range:
    option = f"--grid {name}={':'.join(texts)}"
    if hint is not bool:
        read_column(texts, lambda i: f"The {('start', 'stop', 'step')[i]} of {option}", hint, ".")
    start, stop, step = map(Decimal, texts)
    if step == 0 or (stop - start) / step < 0:
        raise SettingError(f"{option} never reaches its end. Write START:STOP:STEP.")
    kind = float if re.search("[.eE]", "".join(texts)) else int
    return _Range(start, step, math.floor((stop - start) / step) + 1, kind)


def _length(item: str | _Range) -> int:
    return item.length if isinstance(item, _Range) else 1


def _axis(name: str, items: list[str | _Range], hint: type | None) -> list[Value]:
    cells: list[Any] = []
    for item in items:
        cells += item.values() if isinstance(item, _Range) else [item]
    return read_column(cells, lambda i: f"Value {i + 1} of --grid {name}", hint, ".")

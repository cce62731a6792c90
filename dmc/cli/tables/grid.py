"""Read `--grid NAME=V1,V2,...` options into the cells of a sweep."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from dmc.api.sweep.layout import Layout, check_size, grid
from dmc.api.sweep.values import Value
from dmc.cli.tables.columns import read_column
from dmc.errors import SettingError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3))


def read_grid(options: Sequence[str], hints: Mapping[str, type | None]) -> Layout:
    """`hints` has the sampler's parameters, with their declared types."""
    axes: dict[str, list[Value]] = {}
    for option in options:
        name, equals, values = option.partition("=")
        name = name.strip()
        if not name or not equals:
            raise SettingError(f"--grid {option!r} is not NAME=VALUES. Write it as strike=90,100.")
        if name in axes:
            raise SettingError(f"--grid names {name!r} twice. Give its values in one list.")
        axes[name] = _axis(name, values, hints.get(name))
    return grid(axes)


def _axis(name: str, text: str, hint: type | None) -> list[Value]:
    if not text.strip():
        return []
    cells: list[Any] = []
    for item in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True)):
        span = _RANGE.fullmatch(item) if hint is not str else None
        cells += _steps(name, *span.groups()) if span else [item.strip()]
    return read_column(cells, lambda i: f"Value {i + 1} of --grid {name}", hint, ".")


def _steps(name: str, *texts: str) -> list[int | float]:
    # In decimal, so that 0.1:0.5:0.1 gives the very 0.3 that a user would type.
    start, stop, step = map(Decimal, texts)
    if step == 0 or (stop - start) / step < 0:
        raise SettingError(
            f"--grid {name}={':'.join(texts)} never reaches its end. Write START:STOP:STEP."
        )
    count = math.floor((stop - start) / step) + 1
    check_size(count)
    number = float if re.search("[.eE]", "".join(texts)) else int
    return [number(start + i * step) for i in range(count)]

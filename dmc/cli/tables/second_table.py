"""Refuse a sheet with values that its header does not cover, since they would be left out."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

from dmc.api.sweep.layout import SCENARIO
from dmc.cli.tables import dates, numbers
from dmc.cli.tables.header import Header, parameter_name
from dmc.errors import SettingError

Row = Sequence[Any]


def check_one_table(header: Header, known: Collection[str]) -> None:
    number, _ = header.sheet.rows[header.index]
    above = header.sheet.rows[: header.index]
    others = [n for (n, row), (_, below) in pairwise(above) if _heads(row, below, known)]
    if other := next(iter(others), None) or _later_header(header, known):
        first, second = sorted((number, other))
        raise SettingError(
            f"It holds two tables, with headers in rows {first} and {second}. Join them under one "
            "header, or give each a file of its own."
        )
    for n, row in above:
        if _sets_a_parameter(row, header, known) or _is_a_scenario(row, header):
            raise SettingError(
                f"Row {n} has values above the header (row {number}), which would be left out. "
                "Move them into the table, pass them with --param, or remove the row."
            )


def _heads(row: Row, below: Row, known: Collection[str]) -> bool:
    """Say whether a row is a header and not a title, to judge by the row below it."""
    names = {i: parameter_name(str(cell), known) for i, cell in enumerate(row) if cell != ""}
    under = {name: below[i] for i, name in names.items() if i < len(below) and below[i] != ""}
    if any(name in known and _is_value(cell) for name, cell in under.items()):
        return True
    if len(under) < len(names) or not all(name.isidentifier() for name in under):
        return False
    if all(name in known or name == SCENARIO for name in under):
        return list(under) != [SCENARIO]
    return (len(under) > 1 or not known) and all(map(_is_value, under.values()))


def _later_header(header: Header, known: Collection[str]) -> int | None:
    """A parameter's values may be the names of others, so one such cell does not make a header."""
    rows = header.sheet.rows[header.index :]
    own = [cell for cell in rows[0][1] if cell != ""]
    for (before, _), (number, row) in pairwise(rows):
        cells = [cell for cell in row if cell != ""]
        if cells == own:
            return number
        if number > before + 1 and not any(map(_is_value, cells)):
            # A first table of one column does not show the separator, which may be left in.
            parts = re.split("[,;\t|]", cells[0]) if len(own) == len(cells) == 1 else cells
            names = [parameter_name(part, known) for part in parts]
            n_known = sum(name in known or name == SCENARIO for name in names)
            if n_known == len(names) or (n_known and len(names) != len(own)):
                return number
    return None


def _sets_a_parameter(row: Row, header: Header, known: Collection[str]) -> bool:
    cells = [cell for cell in row if cell != ""]
    name = parameter_name(str(cells[0]).rstrip(":= "), known)
    is_pair = len(cells) == 2 and bool(numbers.readings(str(cells[1])))
    return is_pair and name in known and name not in header.names


def _is_a_scenario(row: Row, header: Header) -> bool:
    """Sorting a whole sheet moves its header in among the rows."""
    if len(row) != len(header.names) or not header.body:
        return False
    pattern = [_is_value(cell) for cell in row]
    return sum(pattern) > 1 and pattern == [_is_value(cell) for cell in header.body[0][1]]


def _is_value(cell: Any) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(numbers.readings(cell)) or dates.looks_like_date(cell)

"""Read `--table FILE` into the cells of a sweep."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dmc.api.sweep.layout import SCENARIO, Layout, check_size, table
from dmc.api.sweep.values import Value
from dmc.cli.tables import numbers, sheets
from dmc.cli.tables.columns import read_column
from dmc.cli.tables.header import Header, find_header
from dmc.errors import SettingError, SettingTypeError

Hints = Mapping[str, type | None]


def read_table(
    path: Path,
    hints: Hints,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Layout:
    """Read a CSV, TSV or xlsx file. `hints` has the sampler's parameters, with declared types."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        if sheets.is_workbook(data):
            header = _choose_sheet(sheets.workbook_sheets(data), hints, sheet)
        else:
            header = _choose_separator(sheets.text_sheets(data, encoding), hints)
        return _cells(header, {SCENARIO: str, **hints}, decimal)
    except (SettingError, SettingTypeError) as error:
        raise SettingError(f"{path}: {error}") from None


def _headers(candidates: Sequence[sheets.Sheet], hints: Hints) -> list[Header]:
    headers = [find_header(sheet, hints) for sheet in candidates if sheet.rows]
    if not headers:
        fault = next((sheet.fault for sheet in candidates if sheet.fault), "")
        raise SettingError(fault or "It is empty. Give it a header and a row for each scenario.")
    return headers


def _choose_separator(candidates: Sequence[sheets.Sheet], hints: Hints) -> Header:
    header = max(_headers(candidates, hints), key=lambda header: header.fit)
    if header.sheet.fault:
        raise SettingError(header.sheet.fault)
    return header


def _choose_sheet(candidates: Sequence[sheets.Sheet], hints: Hints, name: str | None) -> Header:
    chosen = [sheet for sheet in candidates if name in (None, sheet.name)]
    if name is not None and not chosen:
        names = ", ".join(repr(sheet.name) for sheet in candidates)
        raise SettingError(f"It shows no sheet {name!r}. Pass --sheet with one of {names}.")
    headers = _headers(chosen, hints)
    fitting = [header for header in headers if header.n_known] or headers
    if len(fitting) > 1:
        names = ", ".join(repr(header.sheet.name) for header in fitting)
        raise SettingError(f"The sheets {names} may each be the table. Pick one with --sheet.")
    return fitting[0]


def _cells(header: Header, hints: Hints, decimal: str | None) -> Layout:
    rows = [number for number, _ in header.body]
    if not rows:
        raise SettingError("It has no rows below its header. Give it a row for each scenario.")
    check_size(len(rows))
    texts = _columns(header)
    numeric = [cell for name in texts if hints.get(name) is not str for cell in texts[name]]
    decimal = decimal or _decimal_mark(numeric, header.sheet.separator)

    def read(name: str) -> list[Value]:
        def where(i: int) -> str:
            return f"Row {rows[i]}, column {name!r}"

        for i, cell in enumerate(texts[name]):
            sheets.check_known(cell, where(i))
        return read_column(texts[name], where, hints.get(name), decimal)

    if _ends_in_totals(list(texts.values()), decimal):
        raise SettingError(f"Row {rows[-1]} is a row of totals, not a scenario. Remove it.")
    return table({name: read(name) for name in texts}, rows)


def _columns(header: Header) -> dict[str, list[Any]]:
    number, written = header.sheet.rows[header.index]
    for cell in written:
        sheets.check_known(cell, f"The header in row {number}")
    named = {name: i for i, name in enumerate(header.names) if name}
    for i, name in enumerate(header.names):
        if name and named[name] != i:
            raise SettingError(
                f"Columns {i + 1} and {named[name] + 1} are both {name!r}. Keep one."
            )
    used = set(named.values())
    for row_number, row in header.body:
        for i, cell in enumerate(row):
            if cell != "" and i not in used:
                raise SettingError(
                    f"Row {row_number} has {cell!r} in column {i + 1}, which has no name in the "
                    f"header (row {number}). Name or remove the column, or put quotes around a "
                    "value that holds the separator."
                )
    return {
        name: [row[i] if i < len(row) else "" for _, row in header.body]
        for name, i in named.items()
    }


def _decimal_mark(cells: Sequence[Any], separator: str) -> str | None:
    """Return the mark that the table's own numbers show, or None if that is in doubt."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    found = {text: marks for text in texts if (marks := numbers.readings(text))}
    if shown := {mark for marks in found.values() if len(marks) == 1 for mark in marks}:
        return shown.pop() if len(shown) == 1 else None
    # With no sign of decimal commas, 1.250 is read as any program would read it.
    return None if separator == ";" or any("," in text for text in found) else "."


def _ends_in_totals(columns: Sequence[Sequence[Any]], decimal: str | None) -> bool:
    def adds_up(cells: Sequence[Any]) -> bool:
        values = [numbers.readings(str(cell)).get(decimal or ".", math.nan) for cell in cells]
        return len(values) > 2 and math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3)

    last_row = [str(cells[-1]) for cells in columns]
    # The word alone is not enough: "total" may be one of a parameter's choices.
    labelled = any(re.fullmatch(r"(?i)(grand )?(totals?|sum|summe):?", cell) for cell in last_row)
    return labelled and ("" in last_row or any(map(adds_up, columns)))

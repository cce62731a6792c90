"""Read `--table FILE` into the cells of a sweep."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dmc.api.sweep.layout import SCENARIO, UNNAMED_INDEX, Layout, check_size, table
from dmc.api.sweep.values import Value, label, plain_values
from dmc.cli.tables import limits, marks, numbers, sheets, workbook
from dmc.cli.tables.columns import read_column
from dmc.cli.tables.header import Header, find_header
from dmc.cli.tables.second_table import check_one_table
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
        data = limits.read_bytes(path)
        if workbook.is_workbook(data):
            header = _choose_sheet(workbook.workbook_sheets(data), hints, sheet)
        else:
            header = _choose_separator(sheets.text_sheets(data, encoding), hints)
        check_one_table(header, hints)
        return _cells(header, {SCENARIO: str, **hints}, decimal)
    except OSError as error:
        raise SettingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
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
    index = _index_column(header)
    texts = _columns(header, index)
    numeric = [cell for name in texts if hints.get(name) is not str for cell in texts[name]]
    shown = set() if decimal else marks.shown_marks(numeric)
    mark = decimal or marks.table_mark(numeric, shown, header.sheet.separator)

    def read(name: str) -> list[Value]:
        def where(i: int) -> str:
            return f"Row {rows[i]}, column {name!r}"

        cells, hint = texts[name], hints.get(name)
        for i, cell in enumerate(cells):
            sheets.check_known(cell, where(i))
        doubt = not decimal and mark and marks.may_group_thousands(cells, hint, mark, bool(shown))
        return read_column(cells, where, hint, None if doubt else mark, typed=False)

    first = [] if index is None else [[row[index] for _, row in header.body]]
    if _ends_in_totals([*first, *texts.values()], mark):
        raise SettingError(f"Row {rows[-1]} is a row of totals, not a scenario. Remove it.")
    labels = _labels(first[0], rows) if first and SCENARIO not in texts else None
    return table({name: read(name) for name in texts}, rows, labels)


def _index_column(header: Header) -> int | None:
    """Find the labels that pandas and R write, with no name, just before the named columns."""
    first = next((i for i, name in enumerate(header.names) if name), 0)
    index = first if UNNAMED_INDEX.fullmatch(header.names[first]) else first - 1
    if index < 0 or any(len(row) <= index or row[index] == "" for _, row in header.body):
        return None
    # Fractions are more likely to be a parameter that has lost its name.
    found = (numbers.readings(str(row[index])).values() for _, row in header.body)
    return None if any(isinstance(x, float) for each in found for x in each) else index


def _labels(cells: Sequence[Any], rows: Sequence[int]) -> list[Value] | None:
    """Row numbers stay numbers, and are dropped if they repeat, as after pandas.concat."""
    for number, cell in zip(rows, cells, strict=True):
        sheets.check_known(cell, f"The label of row {number}")
    texts = list(map(label, cells))
    if not all(re.fullmatch("0|[1-9][0-9]{0,17}", text) for text in texts):
        return plain_values(texts, lambda i: f"The label of row {rows[i]}")
    return list(map(int, texts)) if len(set(texts)) == len(texts) else None


def _columns(header: Header, index: int | None) -> dict[str, list[Any]]:
    number, written = header.sheet.rows[header.index]
    for cell in written:
        sheets.check_known(cell, f"The header in row {number}")
    named = {name: i for i, name in enumerate(header.names) if name and i != index}
    for i, name in enumerate(header.names):
        if named.get(name, i) != i:
            raise SettingError(
                f"Columns {i + 1} and {named[name] + 1} are both {name!r}. Keep one."
            )
    used = {*named.values(), index}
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


def _ends_in_totals(columns: Sequence[Sequence[Any]], decimal: str | None) -> bool:
    def adds_up(cells: Sequence[Any]) -> bool:
        values = [numbers.readings(str(cell)).get(decimal or ".", math.nan) for cell in cells]
        return len(values) > 2 and math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3)

    last_row = [str(cells[-1]) for cells in columns]
    # The word alone is not enough: "total" may be one of a parameter's choices.
    labelled = any(re.fullmatch(r"(?i)(grand )?(totals?|sum|summe):?", cell) for cell in last_row)
    return labelled and ("" in last_row or any(map(adds_up, columns)))

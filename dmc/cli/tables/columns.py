"""Turn the texts of one parameter into values of one kind, or say which text is in the way."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time
from typing import Any

from dmc.api.sweep.values import Value, kind, label, misfit
from dmc.cli.tables import dates, marks, numbers
from dmc.errors import SettingError
from dmc.sources.keywords import UsuallyWhole

_BOOLS = {"true": True, "false": False}
# These are read only for a parameter known to be a bool, where the text "no" would count as true.
_MORE_BOOLS = {
    **dict.fromkeys(["true", "yes", "y", "on", "1", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["false", "no", "n", "off", "0", "falsch", "faux", "falso"], False),
}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")


class _Unreadable(Exception):
    """Completes a sentence that starts with a cell's place and text."""


def read_column(
    cells: Sequence[Any],
    where: Callable[[int], str],
    hint: type | None,
    decimal: str | None,
    *,
    typed: bool = True,
) -> list[Value]:
    """Read texts, and the typed cells of a workbook.

    `hint` is the type that the sampler declares. `decimal` settles numbers such as 1,250; without
    it they are refused. Texts that were `typed` on the command line have no --decimal to settle
    them, and must be plain in themselves.
    """
    texts = {cell for cell in cells if isinstance(cell, str)}
    orders = {order for found in map(dates.readings, texts) if len(found) == 1 for order in found}
    values = []
    for i, cell in enumerate(cells):
        if cell == "":
            raise SettingError(f"{where(i)} is empty. Fill it in or remove it.")
        try:
            if typed and isinstance(cell, str) and hint not in (str, bool):
                _check_plain(cell, hint)
            values.append(_read(cell, hint, decimal, orders - {"plain"}))
        except _Unreadable as reason:
            raise SettingError(f"{where(i)} is {label(cell)!r}, {reason}") from None
    _check_one_kind(values, cells, where)
    return _one_type(values, hint)


def _read(cell: Any, hint: type | None, decimal: str | None, orders: set[str]) -> Value:
    if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
        raise _Unreadable("a spreadsheet's error. Mend the cell and save again.")
    if hint is str:
        return label(cell)
    if hint is bool:
        if label(cell).lower() not in _MORE_BOOLS:
            raise _Unreadable("but the sampler takes a bool. Write true or false.")
        return _MORE_BOOLS[label(cell).lower()]
    value = _read_text(cell, decimal, orders) if isinstance(cell, str) else cell
    if not isinstance(value, Value):
        raise _Unreadable("a time without a date. Write it as a number, of hours for example.")
    if hint in (date, datetime) and not isinstance(value, date):
        raise _Unreadable("but the sampler takes a date. Write it as YYYY-MM-DD.")
    # A default of 0 or 1 may stand for a switch.
    if reason := misfit(value, hint, bools_count=hint is UsuallyWhole):
        raise _Unreadable(reason)
    return value


def _check_plain(text: str, hint: type | None) -> None:
    """Refuse 1.000 where a whole number is expected, and 1,250 where none is."""
    if hint in (int, UsuallyWhole):
        doubt = marks.looks_grouped(text, hint, ".")
    else:
        doubt = "," in text and marks.is_ambiguous(text)
    if doubt:
        small, large = sorted(numbers.readings(text).values(), key=abs)
        raise _Unreadable(f"which may mean {label(small)} or {label(large)}. Write one of those.")


def _read_text(text: str, decimal: str | None, orders: set[str]) -> Value:
    if text.lower() in _BOOLS:
        return _BOOLS[text.lower()]
    if found := numbers.readings(text):
        return _number(found, decimal)
    return _date(dates.readings(text), orders) if dates.looks_like_date(text) else text


def _number(found: dict[str, numbers.Number], decimal: str | None) -> numbers.Number:
    first, *others = found.values()
    if isinstance(first, float) and math.isnan(first):
        raise _Unreadable("which is not a number. Fill it in or remove it.")
    if decimal in found:
        return found[decimal]
    if others and others != [first]:
        raise _Unreadable(
            f"which is {label(found['.'])} with a decimal point and {label(found[','])} with a "
            "decimal comma. Pass --decimal . or --decimal , to say which."
        )
    if decimal:
        raise _Unreadable(f"but the decimal mark is {decimal!r}. Write all numbers in one way.")
    return first


def _date(found: dict[str, date], orders: set[str]) -> date:
    if not found:
        raise _Unreadable("which is no date with a four-digit year. Write it as YYYY-MM-DD.")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if len(orders) == 1:
        return found[next(iter(orders))]
    raise _Unreadable("which may have the day or the month first. Write it as YYYY-MM-DD.")


def _check_one_kind(values: list[Value], cells: Sequence[Any], where: Callable[[int], str]) -> None:
    # Text is what remains when nothing else fits, so beside other kinds it is the likely slip.
    usual = next((i for i, value in enumerate(values) if not isinstance(value, str)), 0)
    for i, value in enumerate(values):
        if kind(value) != kind(values[usual]):
            raise SettingError(
                f"{where(i)} is {label(cells[i])!r}, which is not {kind(values[usual])} like "
                f"{label(cells[usual])!r}. Correct or remove it; or, if all are meant as text, "
                "annotate the sampler's parameter as str."
            )


def _one_type(values: list[Any], hint: type | None) -> list[Value]:
    """Give all the values one Python type, so that a sampler treats them alike."""
    types = set(map(type, values))
    if types <= {int, float}:
        if hint in (int, UsuallyWhole) and all(
            isinstance(x, int) or x.is_integer() for x in values
        ):
            return [int(x) if abs(x) < 2**63 else x for x in values]
        if hint is float or float in types:
            return [float(x) if abs(x) <= 2**53 else x for x in values]
    elif types <= {date, datetime}:
        moments = [x if isinstance(x, datetime) else datetime.combine(x, time()) for x in values]
        # A workbook stores a date as its midnight.
        timed = hint is datetime or any(x.timetz() != time() for x in moments)
        return [x if timed else x.date() for x in moments]
    return values

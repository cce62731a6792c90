"""Decide whether the point in 1.250, or the comma in 1,250, is a decimal mark."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from dmc.cli.tables import numbers
from dmc.sources.keywords import UsuallyWhole


def shown_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks of those numbers that can be read in only one way."""
    found = map(numbers.readings, _texts(cells))
    return {mark for marks in found if len(marks) == 1 for mark in marks}


def table_mark(cells: Sequence[Any], shown: set[str], separator: str) -> str | None:
    """Return the mark of the table as a whole, or None if that is in doubt."""
    if shown:
        return min(shown) if len(shown) == 1 else None
    # With no sign of decimal commas, 1.250 is read as any program would read it.
    commas = any("," in text and numbers.readings(text) for text in _texts(cells))
    return None if separator == ";" or commas else "."


def may_group_thousands(cells: Sequence[Any], hint: type | None, mark: str, shown: bool) -> bool:
    """Say whether a column speaks against the table's mark, which other numbers may have `shown`.

    A program that writes 25 as 25.000 also writes 500 as 500.000. So 25.000 beside 500 is
    suspect, and so is any such number where the sampler expects a whole one.
    """
    doubtful = [text for text in _texts(cells) if looks_grouped(text, hint, mark)]
    if not doubtful or (shown and mark in shown_marks(cells)):
        return False
    uneven = any(mark not in str(cell) for cell in cells)
    return (uneven or not shown) if hint in (int, UsuallyWhole) else (uneven and not shown)


def looks_grouped(text: str, hint: type | None, mark: str) -> bool:
    """Say whether `mark` may part thousands, in a number that has no need of three decimals."""
    needless = hint is int or re.search(r"0\D*$", text) is not None
    return needless and mark in text and is_ambiguous(text)


def is_ambiguous(text: str) -> bool:
    found = numbers.readings(text)
    return len(found) == 2 and abs(found["."] - found[","]) > 0


def _texts(cells: Iterable[Any]) -> set[str]:
    return {cell for cell in cells if isinstance(cell, str)}

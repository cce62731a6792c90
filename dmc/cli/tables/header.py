"""Find the header among a sheet's rows, with the help of the sampler's parameter names."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from dmc.api.sweep.layout import SCENARIO
from dmc.cli.tables.sheets import Sheet

_SEARCHED_ROWS = 100


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    index: int  # into the sheet's rows
    names: list[str]  # "" for a column without one
    n_known: int  # how many of them the sampler names

    @property
    def body(self) -> list[tuple[int, list[Any]]]:
        return self.sheet.rows[self.index + 1 :]

    @property
    def fit(self) -> tuple[int, int, int]:
        """Greater for the likelier way to split a file."""
        n_names = sum(name.isidentifier() for name in self.names)
        return self.n_known, n_names, -sum(len(row) > len(self.names) for _, row in self.body)


def find_header(sheet: Sheet, known: Collection[str]) -> Header:
    """Return the first row that names the most parameters, or else the first of full width."""
    top = [row for _, row in sheet.rows[:_SEARCHED_ROWS]]
    names = [[parameter_name(str(cell), known) for cell in row] for row in top]
    counts = [len(set(row) & set(known)) for row in names]
    # A title may happen to be a parameter's name; "Scenario" beside it counts for the real header.
    ranks = [(count, count and SCENARIO in row) for count, row in zip(counts, names, strict=True)]
    if any(counts):
        index = ranks.index(max(ranks))
    else:
        widths = [sum(cell != "" for cell in row) for row in top]
        usual = max(Counter(widths).items(), key=lambda item: (item[1], item[0]))[0]
        index = next(i for i, width in enumerate(widths) if width >= usual)
        if index and _lacks_only_its_first_name(names[index - 1], names[index]):
            index -= 1
    return Header(sheet, index, names[index], counts[index])


def _lacks_only_its_first_name(names: list[str], below: list[str]) -> bool:
    """pandas and R write such a header, over a first column of labels."""
    named = [name.isidentifier() for name in names]
    if names[0] or len(names) != len(below) or all(name.isidentifier() for name in below):
        return False
    return all(named[1:])


def parameter_name(text: str, known: Collection[str]) -> str:
    """Return the parameter that `text` names, apart from letter case and spaces."""
    name = re.sub(r"[\s-]+", "_", text.strip())
    alike = [other for other in {*known, SCENARIO} if _folded(other) == _folded(name)]
    if len(alike) == 1:
        return alike[0]
    return name if name.isidentifier() else text


def _folded(name: str) -> str:
    return name.casefold().replace("_", "")

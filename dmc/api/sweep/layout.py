"""The cells of a sweep: every combination on a grid, or the rows of a table."""

import itertools
import math
import re
import reprlib
import sys
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dmc.api.sweep.values import Value, canonical, label, misfit, plain_values
from dmc.errors import SettingError, SettingTypeError
from dmc.formatting import printable
from dmc.result.tables import OUTPUT, PER_ENTRY

MAX_CELLS = 1_000_000
MAX_COLUMNS = 1_000
MAX_ENTRIES = 20_000_000  # This limits a table's rows times its columns.
MAX_AXES = 63  # A NumPy array has at most 64 dimensions, and the outputs may need one.
# pandas and R's readr give these names to a first column that has none in the file.
UNNAMED_INDEX = re.compile(r"Unnamed: 0|\.\.\.1")
SCENARIO = "scenario"
PER_CELL = ("n_samples", "status", "guaranteed", "seconds", "message")
_PLAIN = re.compile(r"[-+]?[0-9.]+")
_TAKEN = {*PER_ENTRY, *PER_CELL, OUTPUT, "dmc_seed", "dmc_format"}


@dataclass(frozen=True)
class Layout:
    """Checked parameters. Iterating gives each cell's keywords, in C order over `axes`."""

    parameters: Mapping[str, Sequence[Value]]
    scenarios: Sequence[Value] | None = None  # a table's row labels; a grid has none
    rows: Sequence[Any] = field(default=(), compare=False)  # how errors name a table's rows

    @property
    def axes(self) -> Mapping[str, Sequence[Value]]:
        return self.parameters if self.scenarios is None else {SCENARIO: self.scenarios}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[dict[str, Value]]:
        columns = self.parameters.values()
        rows = itertools.product(*columns) if self.scenarios is None else zip(*columns, strict=True)
        return (dict(zip(self.parameters, row, strict=True)) for row in rows)

    def describe(self, position: int) -> str:
        keywords = next(itertools.islice(self, position, None))
        return printable(", ".join(f"{name}={label(value)}" for name, value in keywords.items()))

    def check_types(self, hints: Mapping[str, type | None]) -> None:
        """Refuse a table whose columns are not the numbers that the sampler declares.

        One cell with a unit makes pandas read a whole column as text. A grid is left alone, since
        its values were written in Python, on purpose.
        """
        if self.scenarios is None:
            return
        for name, values in self.parameters.items():
            hint = hints.get(name)
            wrong = [i for i, value in enumerate(values) if misfit(value, hint, bools_count=True)]
            if wrong:
                i = next((i for i in wrong if not _PLAIN.fullmatch(str(values[i]))), wrong[0])
                reason = misfit(values[i], hint, bools_count=True)
                raise SettingError(f"{_place(self.rows[i], name)} is {values[i]!r}, {reason}")


def as_layout(parameters: Any) -> Layout:
    """Check what a user passed as `parameters`."""
    if isinstance(parameters, Layout):
        return parameters
    pandas = sys.modules.get("pandas")  # Whoever holds a DataFrame has imported it.
    if pandas and isinstance(parameters, pandas.DataFrame):
        return _from_frame(parameters)
    if isinstance(parameters, Mapping):
        return grid(parameters)
    raise SettingTypeError(
        f"parameters is {reprlib.repr(parameters)}. Pass a grid, such as "
        "{'strike': [90, 100]}, or a pandas.DataFrame with a row for each scenario."
    )


def grid(parameters: Mapping[str, Any]) -> Layout:
    _check_names(list(parameters))
    if len(parameters) > MAX_AXES:
        raise SettingError(
            f"The grid has {len(parameters):,} parameters, and the limit is {MAX_AXES}. Fix those "
            "with one value (functools.partial, or --param), or give the cells as a table."
        )
    given, n_cells = {}, 1
    for name, values in parameters.items():
        given[name] = _listed(name, values, most=MAX_CELLS // n_cells + 1)
        n_cells *= len(given[name])
        check_size(n_cells)
    return Layout({name: _axis(name, values) for name, values in given.items()})


def table(
    columns: Mapping[str, Iterable[Any]], rows: Sequence[Any], labels: Sequence[Value] | None = None
) -> Layout:
    """Check a table. `rows` names its rows in errors; a `scenario` column outranks `labels`."""
    _check_names([name for name in columns if name != SCENARIO])
    if not len(rows):
        raise SettingError("The table has no rows. Give it one row for each scenario.")
    check_size(len(rows))

    def place_in(name: str) -> Callable[[int], str]:
        return lambda i: _place(rows[i], name)

    plain = {name: _column(values, place_in(name)) for name, values in columns.items()}
    labels = plain.pop(SCENARIO, labels) or range(len(rows))
    if repeat := _first_repeat(labels):
        first, second = (printable(str(rows[i])) for i in repeat)
        raise SettingError(
            f"Rows {first} and {second} are both scenario {labels[repeat[0]]!r}. Rename one."
        )
    spelled = [map(canonical, values) for values in plain.values()]
    if repeat := _first_repeat(zip(*spelled, strict=True)):
        first, second = (printable(str(rows[i])) for i in repeat)
        raise SettingError(
            f"Rows {first} and {second} repeat the same parameters, so they would draw the same "
            "samples. Remove one."
        )
    return Layout(plain, labels, rows)


def check_size(n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        n_cells = min(n_cells, 10**15)  # A range can ask for a number of a thousand digits.
        raise SettingError(
            f"The sweep has at least {n_cells:,} cells, and the limit is {MAX_CELLS:,}. Use fewer "
            "values, or split it: with one seed, each part gives its cells the same bits."
        )


def _place(row: Any, name: str) -> str:
    return f"Row {printable(str(row))}, column {name!r}"


def _from_frame(frame: Any) -> Layout:
    check_size(len(frame))
    if frame.shape[1] > MAX_COLUMNS or frame.size > MAX_ENTRIES:
        raise SettingError(
            f"The table has {frame.shape[1]:,} columns and {frame.size:,} entries, and the limits "
            f"are {MAX_COLUMNS:,} and {MAX_ENTRIES:,}. Keep only the sampler's parameters."
        )
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise SettingError(f"The table has two columns named {name!r}. Remove or rename one.")
    if frame.index.nlevels > 1:
        raise SettingError("The table has a MultiIndex. Make it columns, with reset_index().")
    if frame.shape[1] and UNNAMED_INDEX.fullmatch(str(frame.columns[0])):
        frame = frame.set_index(frame.columns[0])
    columns = {name: frame[name] for name in frame.columns}
    if not frame.index.is_unique:  # pandas.concat leaves such an index.
        return table(columns, range(len(frame)))
    labels = plain_values(frame.index, lambda i: f"Label {i + 1} of the table's index")
    return table(columns, labels, labels)


def _check_names(names: Collection[Any]) -> None:
    if not names:
        raise SettingError("There are no parameters to sweep. Name one, or use dmc.estimate.")
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise SettingError(
                f"{name!r} cannot name a parameter. Use the name of one of the sampler's keywords."
            )
        if name in _TAKEN:
            raise name_clash(name)


def name_clash(name: str) -> SettingError:
    return SettingError(
        f"The parameter {name!r} clashes with the result's own {name!r}. "
        f"Rename it in the sampler, for example to '{name}_'."
    )


def _listed(name: str, values: Any, most: int) -> list[Any]:
    one_value = isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", 1) == 0
    if one_value or not isinstance(values, Iterable):
        shown = reprlib.repr(values)
        raise SettingTypeError(f"{name!r} needs a list of values, not {shown}. Write [{shown}].")
    if hasattr(values, "dims"):  # The elements of an xarray coordinate are arrays again.
        values = values.values  # type: ignore[attr-defined]
    listed = list(itertools.islice(values, most))
    if not listed:
        raise SettingError(f"{name!r} has no values. Give it at least one, or leave it out.")
    return listed


def _axis(name: str, values: list[Any]) -> list[Value]:
    plain = plain_values(values, lambda i: f"Value {i + 1} of {name!r}")
    if repeat := _first_repeat(map(canonical, plain)):
        shown = printable(label(plain[repeat[1]]))
        raise SettingError(f"{name!r} repeats the value {shown}. Give it once.")
    return plain


def _column(values: Iterable[Any], where: Callable[[int], str]) -> list[Value]:
    given = list(values)
    for i, value in enumerate(given):
        if isinstance(value, str) and not value.strip():
            raise SettingError(f"{where(i)} is empty. Fill it in or remove the row.")
    return plain_values(given, where)


def _first_repeat(items: Iterable[Hashable]) -> tuple[int, int] | None:
    seen: dict[Hashable, int] = {}
    for i, item in enumerate(items):
        if seen.setdefault(item, i) != i:
            return seen[item], i
    return None

"""The containers that name their values: dicts, tables, named tuples, records and dataclasses."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmc.errors import SampleError

# The keys, and the values in the same order: a column each for a batch, a number each for a sample.
Labelled = tuple[Sequence[Any], Any]

_TELLING = 8  # Fewer samples may have picked the same rows by chance.


def labelled_batch(returned: Any) -> Labelled | None:
    """The keys and columns of a whole batch, or None if it has no names."""
    if _is_table(returned):
        return _table(returned)
    return _fields(returned)


def labelled_sample(sample: Any) -> Labelled | None:
    """The keys and numbers of one sample, or None if it has no names."""
    if fields := _fields(sample):
        return fields
    if _is_table(sample):
        return _only_row(sample)
    if _is_series(sample):
        # Numbers in an index are usually the rows that happened to be picked, and not names.
        keys = sample.index.tolist()
        is_named = all(isinstance(key, str | tuple) for key in keys)
        return (keys, sample.tolist()) if is_named else None
    return None


def refuse_shuffled_labels(samples: Sequence[Any]) -> None:
    """Series with numbers for labels go by position, which is wrong if only their order varies."""
    if len(samples) < _TELLING or not all(map(_is_series, samples)):
        return
    orders = {tuple(sample.index.tolist()) for sample in samples}
    if len(orders) > 1 and len(set(map(frozenset, orders))) == 1:
        raise SampleError(
            "Each sample is a Series with the same labels in another order, as value_counts() "
            "gives. Return series.to_dict(), so that the labels name the outputs; or "
            "series.to_numpy(), if it is the positions that count."
        )


def array_behind(columns: Sequence[np.ndarray]) -> np.ndarray | None:
    """The (n, k) array that these are the columns of, as in `dict(zip(names, array.T))`.

    To copy them out of it again would take about as long as to draw them.
    """
    base, shape = columns[0].base, (len(columns[0]), len(columns))
    if type(base) is not np.ndarray or base.shape not in (shape, shape[::-1]):
        return None
    whole = base if base.shape == shape else base.T
    start, layout = _address(whole), (whole.dtype, whole.strides[:1])
    for i, column in enumerate(columns):
        if (column.dtype, column.strides) != layout:
            return None
        if _address(column) != start + i * whole.strides[1]:
            return None
    return whole


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


def _fields(thing: Any) -> Labelled | None:
    if isinstance(thing, Mapping):
        return tuple(thing), thing.values()
    if isinstance(thing, tuple):
        return (thing._fields, thing) if hasattr(thing, "_fields") else None
    if isinstance(thing, np.ndarray | np.void):
        keys = thing.dtype.names
        return None if keys is None else (keys, [thing[key] for key in keys])
    if dataclasses.is_dataclass(thing) and not hasattr(thing, "__array__"):
        keys = tuple(field.name for field in dataclasses.fields(thing))
        return keys, [getattr(thing, key) for key in keys]
    return None


def _is_table(thing: Any) -> bool:
    """Tables are known by their manners, so that pandas need not be imported."""
    return hasattr(type(thing), "columns") and hasattr(type(thing), "to_numpy")


def _is_series(thing: Any) -> bool:
    return hasattr(type(thing), "iloc") and thing.ndim == 1


def _table(table: Any) -> Labelled | None:
    keys = table.columns.tolist() if hasattr(table.columns, "tolist") else list(table.columns)
    if all(isinstance(key, numbers.Integral) and key == i for i, key in enumerate(keys)):
        return None
    if len(set(keys)) < len(keys):  # As `pandas.concat` may leave them; they go by position.
        return None
    types = set(table.dtypes)
    if len(types) == 1 and isinstance(types.pop(), np.dtype):
        return keys, table.to_numpy().T  # This is much quicker than taking each column.
    return keys, (table[key] for key in keys)


def _only_row(table: Any) -> Labelled | None:
    if len(table) != 1:
        raise SampleError(
            f"One sample is a table of {len(table)} rows. Reduce it to one number for each output, "
            "as table.mean() or table.sum() does."
        )
    return list(table.columns), table.to_numpy()[0]

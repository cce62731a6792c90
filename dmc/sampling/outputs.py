"""Named outputs: from what a sampler returned to columns in a fixed order."""

import contextlib
import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmc.errors import SampleError
from dmc.sampling.labels import (
    Labelled,
    array_behind,
    labelled_batch,
    labelled_sample,
    refuse_shuffled_labels,
)
from dmc.sampling.shapes import check_width
from dmc.values import Samples

Names = tuple[str, ...]

_NEVER_NAMED = {float, int, bool, list, tuple, np.float64, np.int64, np.bool_}
_REAL = "biuf"
_MOST_LISTED = 8


def split_names(returned: Any, expected: Names | None, n: int | None = None) -> tuple[Any, Names]:
    """The samples, and their outputs' names, which are () if they have none.

    `expected` is None until the first batch has fixed the names and their order. Named samples
    come back as an (n, k) array, and all others as they came. Given the number `n` of samples that
    were asked for, an error can name the output that has another length.
    """
    if type(returned) is np.ndarray and not expected and returned.dtype.names is None:
        return returned, ()
    named = _named(returned, expected, n)
    if named is None:
        if expected:
            raise changed_names(expected, ())
        return returned, ()
    samples, names = named
    if expected is None or names == expected:
        return named
    return samples.T[_order(names, expected)].T, expected


def changed_names(before: Names, now: Names) -> SampleError:
    """The error for two batches, or two samples, whose outputs differ in name."""
    if not before or not now:
        return SampleError(
            f"The outputs had the names {_listed(before or now)} on one call, and no names on "
            "another. Return the same outputs from every branch of the sampler."
        )
    earlier, later = set(before), set(now)
    changes = {
        "missing": [name for name in before if name not in later],
        "new": [name for name in now if name not in earlier],
    }
    found = " and ".join(
        f"{_listed(names)} {'is' if len(names) == 1 else 'are'} {change}"
        for change, names in changes.items()
        if names
    )
    return SampleError(
        f"The outputs changed from one call to another: {found or 'their order differs'}. Return "
        "the same keys every time, with the value that an absent one should count as, such as 0."
    )


def _named(returned: Any, expected: Names | None, n: int | None) -> tuple[Samples, Names] | None:
    if type(returned) is list:
        return _from_samples(returned, expected)
    if isinstance(returned, Mapping):
        check_width(len(returned))
    if batch := labelled_batch(returned):
        names = _as_names(batch[0])
        return _stack(names, batch[1], n), names
    return _from_samples(returned, expected) if isinstance(returned, list | tuple) else None


def _from_samples(samples: Sequence[Any], expected: Names | None) -> tuple[Samples, Names] | None:
    kinds = set(map(type, samples))
    if kinds <= _NEVER_NAMED:
        return None
    if kinds == {dict} and len(set(map(len, samples))) == 1:
        # The usual case has a quick way. The general way below explains a key that is missing.
        with contextlib.suppress(KeyError):
            names = _as_names(tuple(samples[0]))
            columns = [[sample[key] for sample in samples] for key in samples[0]]
            return _stack(names, columns, len(samples)), names
    labelled = [labelled_sample(sample) for sample in samples]
    first = next(filter(None, labelled), None)
    if first is None:
        refuse_shuffled_labels(samples)
        return None
    keys, names = first[0], _as_names(first[0])
    rows = [
        sample[1] if sample and sample[0] == keys else _reordered(sample, expected or names, names)
        for sample in labelled
    ]
    return _stack(names, list(zip(*rows, strict=True)), len(rows)), names


def _reordered(sample: Labelled | None, known: Names, order: Names) -> list[Any]:
    """The values of a sample whose keys differ from those of the first in its batch."""
    if sample is None:
        raise changed_names(known, ())
    if known is not order:
        _order(order, known)  # The first sample may be the odd one.
    values = list(sample[1])
    return [values[i] for i in _order(_as_names(sample[0]), order)]


def _order(names: Names, expected: Names) -> list[int]:
    """Where each expected name stands among `names`."""
    places = {name: place for place, name in enumerate(names)}
    if places.keys() != set(expected):
        raise changed_names(expected, names)
    return [places[name] for name in expected]


def _as_names(keys: Sequence[Any]) -> Names:
    check_width(len(keys))
    names = tuple(map(str, keys))
    if not names:
        raise SampleError("The sampler returned no outputs. Return at least one named number.")
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise SampleError(
            f"More than one output has the name {_listed(repeated)}. Give each a name of its own, "
            "or return a plain array, whose outputs go by position."
        )
    return names


def _stack(names: Names, columns: Any, n: int | None) -> Samples:
    if type(columns) is np.ndarray and columns.dtype.kind in _REAL:
        return columns.T
    arrays = [_column(name, column) for name, column in zip(names, columns, strict=True)]
    lengths = list(map(len, arrays))
    usual = Counter(lengths).most_common(1)[0][0] if n is None else n
    for name, length in zip(names, lengths, strict=True):
        if length != usual:
            raise SampleError(
                f"Output {name!r} has {length} value{'s' * (length != 1)} in a batch of {usual} "
                "samples. Give every output one number for each sample."
            )
    whole = array_behind(arrays)
    return np.array(arrays).T if whole is None else whole


def _column(name: str, values: Any) -> Samples:
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in _REAL:
        return values
    parts = values if isinstance(values, list | tuple) else [values]
    if not set(map(type, parts)) <= _NEVER_NAMED and any(map(np.ma.is_masked, parts)):
        raise SampleError(
            f"Output {name!r} is masked in a sample. Dropping it would bias the mean: fill in the "
            "value that such a draw should count as, with .filled(value)."
        )
    column = _as_array(values)
    if column.ndim == 0 and column.dtype.kind in _REAL:
        raise SampleError(
            f"Output {name!r} is one number for the whole batch. Give it one for each of the n "
            "samples. If the function makes one sample a call, pass dmc.vectorize(f) for f(rng), "
            "or dmc.from_seed(f) for f(seed)."
        )
    if column.ndim > 1 and column.size != len(column):
        raise SampleError(
            f"Output {name!r} is not a number: it has shape {column.shape[1:]} in each sample. "
            "Reduce it to one number, as np.mean does, or give each of its parts a key."
        )
    if column.dtype.kind not in _REAL:
        raise _not_a_number(name, values if parts is values else column.ravel())
    return column.ravel()


def _as_array(values: Any) -> Samples:
    try:
        column = np.asarray(values)
        # A table of mixed types hands over even its numbers as objects.
        return np.asarray(column.tolist()) if column.dtype == object else column
    except (ValueError, TypeError):
        return np.fromiter(values if np.iterable(values) else [values], dtype=object)


def _not_a_number(name: str, values: Any) -> SampleError:
    odd = (x for x in values if not np.isscalar(x) or np.asarray(x).dtype.kind not in _REAL)
    return SampleError(
        f"Output {name!r} is not a real number: one of its values is "
        f"{reprlib.repr(next(odd, values))}. Return a number or a bool for it in every sample, or "
        "leave that key out."
    )


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + f" and {more:,} more" * (more > 0)

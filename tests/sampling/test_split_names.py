"""Every container of named outputs gives the same columns, and each fault in one is named."""

from collections import OrderedDict, namedtuple
from dataclasses import make_dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmc
from dmc.reductions.moments import moments_of
from dmc.sampling import checks
from dmc.sampling.outputs import split_names

COLUMNS = {"wait": np.array([0.5, 1.5, 4.0]), "late": np.array([True, False, True])}
COLUMNS["served"] = np.array([7, 8, 9])
NAMES, STACKED = tuple(COLUMNS), np.column_stack(list(COLUMNS.values()))


def rows(columns):
    return pd.DataFrame(columns).to_dict("records")


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


CONTAINERS = {
    "dict": dict,
    "dict of lists": lambda c: {key: column.tolist() for key, column in c.items()},
    "dict of columns": lambda c: {key: column[:, None] for key, column in c.items()},
    "mapping": MappingProxyType,
    "table": pd.DataFrame,
    "table of floats": lambda c: pd.DataFrame(c, dtype=float),
    "table of objects": lambda c: pd.DataFrame(c, dtype=object),
    "nullable table": lambda c: pd.DataFrame(c).convert_dtypes(),
    "dataset": lambda c: pd.DataFrame(c).to_xarray(),
    "named tuple": lambda c: namedtuple("Day", c)(**c),
    "dataclass": lambda c: make_dataclass("Day", c)(**c),
    "record array": records,
    "structured array": lambda c: np.asarray(records(c)),
    "dicts": rows,
    "ordered dicts": lambda c: [OrderedDict(row) for row in rows(c)],
    "named tuples": lambda c: list(pd.DataFrame(c).itertuples(index=False)),
    "dataclasses": lambda c: [make_dataclass("Day", c)(**row) for row in rows(c)],
    "series": lambda c: [pd.Series(row) for row in rows(c)],
    "records": lambda c: list(records(c)),
    "arrays of one record": lambda c: list(np.asarray(records(c))[:, None]),
    "tables of one row": lambda c: [pd.DataFrame([row]) for row in rows(c)],
}
every_container = pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)


@every_container
def test_names_and_their_order(make):
    backwards = dict(reversed(COLUMNS.items()))
    for columns, expected in [(COLUMNS, None), (COLUMNS, NAMES), (backwards, NAMES)]:
        samples, names = split_names(make(columns), expected, 3)
        assert names == NAMES
        assert checks.as_samples(samples, 3, (3,)).tolist() == STACKED.tolist()


@every_container
def test_a_change_of_keys_is_named(make):
    with pytest.raises(dmc.SampleError, match="'idle' is missing and 'served' is new"):
        split_names(make(COLUMNS), ("wait", "late", "idle"))
    with pytest.raises(dmc.SampleError, match=r"'wait', 'late', 'served' on one call, and no"):
        split_names(make(COLUMNS), ())


@given(st.lists(st.permutations(NAMES), min_size=3, max_size=3))
def test_each_sample_may_order_its_keys_as_it_likes(orders):
    batch = [{key: COLUMNS[key][i] for key in order} for i, order in enumerate(orders)]
    assert split_names(batch, NAMES)[0].tolist() == STACKED.tolist()


@pytest.mark.parametrize(
    "returned",
    [
        STACKED,
        [1.0, 2.0],
        [[1, 2], [3, 4]],
        list(STACKED),
        pd.DataFrame(STACKED),
        pd.Series([1.0, 2.0], index=["a", "b"]),
        [pd.Series([1.0, 2.0], index=[5, 3]), pd.Series([1.0, 2.0], index=[0, 9])],
        None,
    ],
)
def test_unnamed_samples_pass_untouched(returned):
    samples, names = split_names(returned, None)
    assert samples is returned
    assert names == ()
    with pytest.raises(dmc.SampleError, match="'a' on one call, and no names on another"):
        split_names(returned, ("a",))


@given(st.integers(1, 3), st.integers(1, 3), st.booleans(), st.booleans(), st.data())
def test_views_of_one_array_stay_the_values_that_they_show(n, k, by_rows, backwards, data):
    whole = np.random.default_rng(0).random((k, n) if by_rows else (n, k))
    views = (whole if by_rows else whole.T)[:, :: -1 if backwards else 1]
    chosen = data.draw(st.lists(st.integers(0, k - 1), min_size=k, max_size=k))
    samples, _ = split_names({i: views[j] for i, j in enumerate(chosen)}, None)
    assert samples.T.tolist() == views[chosen].tolist()


def test_the_columns_of_one_array_are_not_copied():
    assert split_names(dict(zip(NAMES, STACKED.T, strict=True)), None)[0] is STACKED


def test_one_key_is_one_column_and_keys_become_text():
    samples, names = split_names({0.5: [1, 2]}, None)
    assert (samples.shape, names) == ((2, 1), ("0.5",))


@pytest.mark.parametrize("dtypes", [(float, float), (np.float32, np.float32), (np.float32, int)])
def test_a_table_keeps_the_bits_of_its_array(dtypes):
    values = 100 * np.random.default_rng(0).random((2, 500))
    table = pd.DataFrame({"a": values[0].astype(dtypes[0]), "b": values[1].astype(dtypes[1])})
    samples, _ = split_names(table, None)
    assert samples.dtype == np.asarray(table).dtype
    assert np.array_equal(moments_of(samples)[1:], moments_of(np.asarray(table))[1:])


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ({}, "no outputs"),
        ({1: [1, 2], "1": [1, 2]}, "More than one output has the name '1'"),
        ({"a": [1, 2, 3], "b": [1, 2]}, "'a' has 3 values in a batch of 2"),
        ({"a": [1, 2], "b": 1.0}, "'b' is one number for the whole batch.*dmc.vectorize"),
        ({"a": [1, 2], "b": np.eye(2)}, r"'b' is not a number: it has shape \(2,\)"),
        ({"a": [1, 2], "b": None}, "'b' is not a real number.*None"),
        ({"a": [1, 2], "b": {"c": [1, 2]}}, "'b' is not a real number.*'c'"),
        ({"a": [1, 2], "b": np.array([1j, 2])}, "'b' is not a real number.*1j"),
        ({"a": np.ma.masked_less([1, 2], 2)}, "'a' is masked"),
        (pd.DataFrame({"a": [1, 2], "b": ["1", "2"]}), "'b' is not a real number.*'1'"),
        (pd.DataFrame({"a": pd.to_timedelta([1, 2])}), "'a' is not a real number"),
        ([{"a": 1}, {"a": "2"}], "'a' is not a real number.*'2'"),
        ([{"a": 1}, {"a": None}], "'a' is not a real number.*None"),
        ([{"a": 1}, {"a": np.ma.masked}], "'a' is masked"),
        ([{"a": [1]}, {"a": [1, 2]}], r"'a' is not a real number.*\[1\]"),
        ([{"a": 1}, {"a": 1, "b": 2}], "'b' is new"),
        ([{"a": 1, "b": 2}, {"a": 1}], "'b' is missing"),
        ([{"a": 1}, None], "'a' on one call, and no names"),
        ([1.0, {"a": 1}], "'a' on one call, and no names"),
        ([pd.DataFrame({"a": [1, 2, 3]})] * 2, r"a table of 3 rows.*table.mean\(\)"),
    ],
)
def test_a_fault_is_named(returned, words):
    with pytest.raises(dmc.SampleError, match=words):
        split_names(returned, None, 2)


def test_checks_name_the_output():
    samples = np.array([[0.5, 0.5], [0.5, np.inf]])
    with pytest.raises(dmc.SampleError, match="Output 'late' of sample 1 of a batch is inf"):
        checks.check_finite(samples, moments_of(samples), ("wait", "late"))
    with pytest.raises(dmc.SampleError, match=r"Output 'late' of sample 1 .* outside"):
        checks.check_range(samples, 0, 1, "", ("wait", "late"))


def test_a_table_whose_labels_repeat_goes_by_position():
    samples, names = split_names(pd.DataFrame(np.eye(2), columns=["a", "a"]), None)
    assert (np.asarray(samples).tolist(), names) == ([[1, 0], [0, 1]], ())


def test_series_whose_number_labels_only_change_order_are_refused():
    counts = [pd.Series(draws).value_counts() for draws in [[1, 1, 2], [1, 2, 2]] * 4]
    with pytest.raises(dmc.SampleError, match="to_dict"):
        split_names(counts, None)
    assert split_names([series.to_dict() for series in counts], None)[1] == ("1", "2")

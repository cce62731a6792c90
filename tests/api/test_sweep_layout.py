import enum
import io
import itertools
from datetime import UTC, date, datetime
from functools import partial
from numbers import Real
from typing import Annotated, Optional

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from dmc.api.sweep.layout import as_layout
from dmc.api.sweep.values import stream_key
from dmc.errors import Error, SettingError
from dmc.sources.keywords import Keywords, UsuallyWhole


class Side(str, enum.Enum):  # noqa: UP042 (this older spelling prints as "Side.CALL")
    CALL = "call"


def test_a_grid_runs_over_its_last_parameter_first():
    cells = as_layout({"a": [1, 2], "b": ("x", "y", "z")})
    assert (cells.shape, len(cells)) == ((2, 3), 6)
    assert list(cells)[2:4] == [{"a": 1, "b": "z"}, {"a": 2, "b": "x"}]
    assert cells.describe(4) == "a=2, b=y"


@pytest.mark.parametrize(
    ("values", "plain"),
    [
        (np.array([3], dtype="uint8"), 3),
        (np.array([0.5], dtype="float32"), 0.5),
        (np.array([True]), True),
        (np.array(["put"]), "put"),
        ([Side.CALL], "call"),
        (np.array(["2025-03-01"], dtype="datetime64[D]"), date(2025, 3, 1)),
        (pd.to_datetime(["2025-03-01 09:30"]), datetime(2025, 3, 1, 9, 30)),
        (xr.DataArray([2.5], dims="a"), 2.5),
        (iter([float("inf")]), float("inf")),
    ],
)
def test_values_become_plain_python(values, plain):
    (cell,) = as_layout({"a": values})
    assert (cell["a"], type(cell["a"])) == (plain, type(plain))


def test_a_table_keeps_each_columns_type_and_its_labels():
    frame = pd.DataFrame({"steps": [1, 2], "rate": [0.5, 0.25]}, index=["low", "high"])
    cells = as_layout(frame)
    assert repr(list(cells)) == "[{'steps': 1, 'rate': 0.5}, {'steps': 2, 'rate': 0.25}]"
    assert cells.axes == {"scenario": ["low", "high"]}
    assert as_layout(frame.reset_index(names="scenario")) == cells
    assert list(as_layout(pd.concat([frame, frame + 5])).scenarios) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "no parameters"),
        ([{"a": 1}], "Pass a grid"),
        ({"a": []}, "'a' has no values"),
        ({"a": 0.2}, r"Write \[0.2\]"),
        ({"a": "put"}, r"Write \['put'\]"),
        ({"a": [1, 2, 1.0]}, "repeats the value 1"),
        ({"a": [0.0, -0.0]}, "repeats"),
        ({"a": [date(2025, 1, 1), datetime(2025, 1, 1)]}, "repeats the value 2025-01-01"),
        ({"a": [1, np.nan]}, r"Value 2 of 'a' is empty \(nan\)"),
        ({"a": [None]}, "is empty"),
        ({"a": [np.datetime64("NaT", "D")]}, "is empty"),
        ({"a": [1, "b"]}, "one kind"),
        ({"a": [2, True]}, "one kind"),
        ({"a": np.eye(2)}, "not a number, a string"),
        ({"a": [1j]}, "not a number, a string"),
        ({"a": [np.timedelta64(1, "D")]}, "not a number, a string"),
        ({"a": [2**63]}, "too large"),
        ({"a": [2**53 + 1, 0.5]}, "rounded"),
        ({"a": ["x\0"]}, "netCDF"),
        ({"a": [date(9999, 12, 31)]}, "outside the years"),
        ({"a": [date(1700, 1, 1), date(2000, 1, 1)]}, "290 years"),
        ({"a": [datetime(2025, 1, 1, tzinfo=UTC)]}, "time zone"),
        ({"std": [1]}, "clashes with the result's own 'std'"),
        ({"output": [1]}, "clashes"),
        ({"a b": [1]}, "cannot name a parameter"),
        ({"a": range(1001), "b": range(1000)}, "1,001,000 cells, and the limit is 1,000,000"),
        ({"a": itertools.count()}, "the limit is 1,000,000"),
        ({f"a{i}": range(10**9) for i in range(60)}, "the limit is 1,000,000"),
        ({f"a{i}": [1] for i in range(64)}, "64 parameters, and the limit is 63"),
        (pd.DataFrame(np.ones((1, 1001))), "1,001 columns"),
        (pd.DataFrame({"a": [1, None]}, ["x", "\x1b[2J"]), r"Row \\x1b\[2J, column"),
        (pd.DataFrame({"a": []}), "no rows"),
        (pd.DataFrame({"a": [1, 2], "b": [1, None]}, ["x", "y"]), "Row y, column 'b' is empty"),
        (pd.DataFrame({"a": pd.array([1, None])}), "Row 1, column 'a' is empty"),
        (pd.DataFrame({"a": ["x", " "]}), "Row 1, column 'a' is empty"),
        (pd.DataFrame({"a": [1, 2, 1], "b": [3, 3, 3]}), "Rows 0 and 2 repeat"),
        (pd.DataFrame({"scenario": ["x", "x"], "a": [1, 2]}), "both scenario 'x'"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "two columns named 'a'"),
        (pd.DataFrame({"a": [1], "b": [2], "c": [3]}).set_index(["a", "b"]), "reset_index"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(Error, match=message):
        as_layout(parameters)


def test_the_index_that_pandas_wrote_and_read_back_as_a_column_gives_the_labels():
    frame = pd.DataFrame({"rate": [0.5, 0.25]}, index=["low", "high"])
    assert as_layout(pd.read_csv(io.StringIO(frame.to_csv()))) == as_layout(frame)


@pytest.mark.parametrize(
    ("values", "hint", "message"),
    [
        (
            ["90", "100 EUR"],
            float,
            "Row y, column 'a' is '100 EUR', but the sampler takes a number",
        ),
        (pd.to_datetime(["2025-03-01", "2025-03-02"]), UsuallyWhole, "Row x.*takes a number"),
        ([1, 1.5], int, "Row y, column 'a' is 1.5, but the sampler takes an int"),
    ],
)
def test_a_tables_columns_must_be_the_numbers_that_the_sampler_declares(values, hint, message):
    cells = as_layout(pd.DataFrame({"a": values, "b": [1.0, 2.0], "c": [0.5, 1]}, ["x", "y"]))
    cells.check_types({"b": int, "c": UsuallyWhole})
    with pytest.raises(SettingError, match=message):
        cells.check_types({"a": hint})


def test_a_million_cells_are_allowed():
    assert len(as_layout({"a": range(1000), "b": range(1000)})) == 1_000_000


def test_stream_keys_never_change():
    cell = {"a": 1, "b": 0.1, "c": "é", "d": True, "e": date(2025, 3, 1)}
    assert stream_key(cell) == 0x4F27A9BC744CBC15F83905CB16D30346


scalars = st.one_of(
    st.integers(-3, 3), st.floats(allow_nan=False), st.text('1b",', max_size=3), st.booleans()
)
cells = st.dictionaries(st.sampled_from("abc"), scalars, min_size=1)


@settings(derandomize=True, deadline=None)
@given(cells, cells)
def test_only_equal_cells_share_a_key(one, other):
    def tagged(cell):
        return {name: (value, isinstance(value, bool)) for name, value in cell.items()}

    assert (stream_key(one) == stream_key(other)) == (tagged(one) == tagged(other))
    assert stream_key(one) == stream_key(dict(reversed(one.items())))


def test_a_key_follows_the_value_and_not_its_type():
    assert stream_key({"a": 1}) == stream_key({"a": 1.0})
    assert stream_key({"a": date(2025, 3, 1)}) == stream_key({"a": datetime(2025, 3, 1)})
    assert len({stream_key({"a": value}) for value in (1, True, "1", "n1")}) == 4


def payoff(rng, n, strike, volatility=0.2, *, expiry: "date" = date.min, steps: int = 1.0): ...


def test_keywords_have_the_types_that_the_sampler_declares():
    types = {"strike": None, "volatility": float, "expiry": date, "steps": int}
    assert Keywords.of(payoff, 2).types == types


@pytest.mark.parametrize(
    ("annotation", "hint"),
    [
        *[(each, int) for each in (int | None, "Optional[int]", Annotated[int, "n"], np.int64)],
        *[(each, Real) for each in (Optional[float], "float | None", int | float, "np.float64")],  # noqa: UP045
        *[(each, None) for each in (float | str, "list[int]", "np.ndarray | dt.date", object)],
        ("bool | None", bool),
    ],
)
def test_unions_and_numpys_types_are_understood(annotation, hint):
    def sampler(rng, n, a: annotation = 1, b=1): ...

    assert Keywords.of(sampler, 2).types == {"a": hint, "b": UsuallyWhole}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["strike", "volatilty"], "Did you mean 'volatility'"),
        (["strike", "q"], "It takes strike, volatility, expiry, steps"),
        (["strike", "n"], "dmc itself passes"),
        (["volatility"], "needs 'strike'"),
    ],
)
def test_names_must_fit_the_sampler(names, message):
    with pytest.raises(SettingError, match=message):
        Keywords.of(payoff, 2).check(names)


def test_partials_and_open_signatures_are_understood():
    assert Keywords.of(partial(payoff, strike=1), 2).required == ()
    assert Keywords.of(lambda rng, n, **more: None, 2).check(["anything"]) is None

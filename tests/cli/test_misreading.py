"""Tables and options that could be read in a way that their author did not mean."""

import io
from datetime import date
from numbers import Real

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmc.api.sweep.layout import as_layout
from dmc.cli.tables.columns import read_column
from dmc.cli.tables.grid import read_grid
from dmc.cli.tables.reader import read_table
from dmc.errors import SettingError
from dmc.sources.keywords import UsuallyWhole
from tests.cli.test_tables import workbook

HINTS = {"paths": int, "rate": float, "strike": UsuallyWhole, "cap": Real, "city": str, "x": None}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, hints=HINTS, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, hints, **options)

    return read


@pytest.mark.parametrize("separator", ",\t;|")
@pytest.mark.parametrize(
    "rows",
    [
        "paths city/1.000 a/25.000 b/500 c",
        "paths city/1.000 a/25.000 b",
        "paths city/1.234 a",
        "paths rate/1.000 0.5/500 0.25",
        "strike city/1.000 a/25.000 b",
        "rate city/1.500 a/500 b",
        "x city/1.500 a/500 b",
    ],
)
def test_points_that_may_part_thousands_need_the_option(read, rows, separator):
    with pytest.raises(SettingError, match=r"Row 2.*Pass --decimal"):
        read(rows.replace(" ", separator).replace("/", "\n"))


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("paths\n1.000\n25.000\n500", {"decimal": ","}, [1000, 25000, 500]),
        ("paths\n1.000\n25.000\n500", {"decimal": "."}, [1, 25, 500]),
        ("paths\n1.000\n2.000.000", {}, [1000, 2_000_000]),
        ("paths\trate\n1.000\t0,5\n500\t1", {}, [1000, 500]),
        ("paths,rate\n12.000,0.500\n500.000,0.250", {}, [12, 500]),
        ("rate\n1.250\n2.000", {}, [1.25, 2]),
        ("rate\n1.125\n2", {}, [1.125, 2]),
        ("strike\n97.125\n100", {}, [97.125, 100]),
    ],
)
def test_numbers_that_are_not_in_doubt_are_read(read, text, options, values):
    assert next(iter(read(text, **options).parameters.values())) == values


@given(st.lists(st.integers(1, 10**7), min_size=1, max_size=4, unique=True), st.sampled_from(".,"))
def test_grouped_whole_numbers_are_read_rightly_or_refused(read, values, grouping):
    text = "paths\tcity\n" + "".join(f"{value:,}\ta\n" for value in values).replace(",", grouping)
    try:
        found = read(text)
    except SettingError:
        found = read(text, decimal="," if grouping == "." else ".")
    assert found.parameters["paths"] == values


REFUSED = [
    ("rate\n1\n2\n\nrate,paths\n3,4", "two tables, with headers in rows 1 and 5"),
    ("rate,paths\n1,2\n\nrate\n3", "two tables, with headers in rows 1 and 4"),
    ("rate,note\n1,a\nMore\nrate,paths\n3,4", "two tables"),
    ("city\nOslo\n\ncity,paths\nBern,4", "two tables"),
    ("city\nOslo\ncity\nBern", "two tables"),
    ("city\nOslo\n\nCity\nBern", "two tables"),
    ("a,b\n1,2\n\nrate,paths\n3,4", "two tables"),
    ("rate\n" + "".join(f"{i}\n" for i in range(200)) + "\nrate,paths\n3,4", "two tables"),
    (workbook(a=[["rate"], [1], [], ["rate", "paths"], [3, 4]]), "two tables"),
    ("1,2\nrate,paths\n3,4", "Row 1 has values above the header"),
    ("Strike:,90\n\nrate,paths\n3,4", "Row 1 has values above the header"),
    *[
        (f"{name}\n{text}", f"Row 2, column '{name}' is '{text}', but the sampler takes a number")
        for name in ("rate", "paths", "strike", "cap")
        for text in ("100 EUR", "25bp", "2025-03-01", "1e999")
    ],
    ("rate\ntrue", "takes a number"),
    ("rate\n" + "9" * 5000, "takes a number"),
    (workbook(a=[["rate"], [date(2025, 3, 1)]]), "Row 2, column 'rate'.*takes a number"),
    ("paths\n1\n1.5", "Row 3, column 'paths' is '1.5', but the sampler takes an int"),
    ("paths\ninf", "takes an int"),
    (workbook(a=[["paths"], [1.5]]), "takes an int"),
    (",rate\n0.5,1\n0.7,2", "column 1, which has no name"),
    (",rate\na,1\n,2", "column 1, which has no name"),
    (",rate\na,1\na,2", "both scenario 'a'"),
    (",rate\na,1\nb,2\nTotal,3", "row of totals"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_would_be_misread_or_left_out_is_refused(read, content, message):
    with pytest.raises(SettingError, match=message):
        read(content)


def test_two_tables_are_found_without_known_names(read):
    with pytest.raises(SettingError, match="two tables"):
        read("a\n1\n\na,b\n2,3\n4,5", {})


@pytest.mark.parametrize("title", ["Rate", "Year,2025\nBy,Anna", "Rate,in percent\nDraft"])
def test_a_title_is_no_table(read, title):
    assert list(read(f"{title}\n\nscenario,rate\nbase,1")) == [{"rate": 1}]


def test_values_may_be_the_names_of_parameters(read):
    assert read("city\nrate\nstrike").parameters == {"city": ["rate", "strike"]}


@pytest.mark.parametrize("hints", [HINTS, {}])
@pytest.mark.parametrize("index", [[0, 1], [7, 3], [0, 0], ["calm", "storm"]])
def test_a_table_that_pandas_wrote_reads_as_the_frame_itself(read, index, hints):
    frame = pd.DataFrame({"rate": [0.5, 0.25], "paths": [1, 2]}, index)
    frame.to_excel(book := io.BytesIO())
    twice = pd.read_csv(io.StringIO(frame.to_csv())).to_csv(index=False)
    for content in (frame.to_csv(), frame.to_csv(sep="\t"), book.getvalue(), twice):
        assert read(content, hints) == as_layout(frame)


def test_the_row_names_of_r_are_labels_unless_a_column_has_some(read):
    assert read('"";"rate"\n"1";0,5\n"2";1\n').scenarios == [1, 2]
    assert read('"","scenario","rate"\n"1","a",0.5\n').scenarios == ["a"]


@pytest.mark.parametrize(
    ("stored", "text"),
    [
        ("a_x000D_\nb", "a\nb"),
        ("a_x000d_b_x000D_", "a\nb"),
        ("_x001B_[2J", "\x1b[2J"),
        ("_x005F_x000D_", "_x000D_"),
        ("_xD83D__xDE00_", "😀"),
    ],
)
def test_a_workbooks_escapes_are_undone(read, stored, text):
    assert read(workbook(a=[["city"], [stored]])).parameters == {"city": [text]}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("paths", "1.000", "may mean 1 or 1000"),
        ("strike", "25.000", "may mean 25 or 25000"),
        ("rate", "1,250", "may mean 1.25 or 1250"),
        ("rate", "25bp", "takes a number"),
        ("paths", "1.5", "takes an int"),
    ],
)
def test_typed_values_are_held_to_the_same(name, text, message):
    with pytest.raises(SettingError, match=message):
        read_column([text], str, HINTS[name], ".")
    with pytest.raises(SettingError, match=f"Value 2 of --grid {name}.*{message}"):
        read_grid([f'{name}=7,"{text}"'], HINTS)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("paths=1,000", "looks like one number"),
        ("rate=0,05", "looks like one number"),
        ("paths=1.000:5.000:1.000", "may mean 1 or 1000"),
        ("paths=1:2:0.5", "takes an int"),
    ],
)
def test_grids_that_would_be_misread(option, message):
    with pytest.raises(SettingError, match=message):
        read_grid([option], HINTS)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("strike=97.5,1.125", [97.5, 1.125]),
        ("paths=1e3,12.0", [1000, 12]),
        ("rate=1.000,1.250", [1.0, 1.25]),
        ("x=08,09,10", [8, 9, 10]),
        ("x=24.12.2025,01.03.2026", [date(2025, 12, 24), date(2026, 3, 1)]),
        ("city=1,007", ["1", "007"]),
    ],
)
def test_grids_that_are_plain(option, values):
    assert repr(*read_grid([option], HINTS).parameters.values()) == repr(values)

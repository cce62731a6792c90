import io
from datetime import date, datetime, time

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmc.cli.tables import numbers
from dmc.cli.tables.grid import read_grid
from dmc.cli.tables.reader import read_table
from dmc.errors import SettingError

HINTS = dict.fromkeys(["city", "strike", "steps", "expiry", "early_exit"])
ROWS = [
    ["city", "strike", "steps", "expiry", "early_exit"],
    ["Zürich", 1250.5, 12, date(2025, 3, 1), True],
    ["Oslo", -0.25, 1500, date(2025, 12, 24), False],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, hints=HINTS, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, hints, **options)

    return read


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page in the title": "Übersicht\n".encode("cp1252") + CLEAN.encode(),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1250", "1.250").replace("1500", "1.500"),
    "thousands spaces": SEMICOLONS.replace("1250", "1\xa0250"),
    "thousands commas": CLEAN.replace("1250.5", '"$1,250.50"').replace("1500", '"1,500"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "percent and minus": CLEAN.replace("-0.25", "−25%"),
    "header": CLEAN.replace("strike", " STRIKE ").replace("early_exit", "Early Exit"),
    "spaces": CLEAN.replace("Oslo", '"Oslo"').replace(",", " , "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,,\n \n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "title": "Prices, by city, draft\nstrike;in CHF\n\n" + SEMICOLONS,
    "fenced": f"```csv\n{CLEAN}```\n",
    "day first": CLEAN.replace("2025-03-01", "01/03/2025").replace("2025-12-24", "24/12/2025"),
    "month first": CLEAN.replace("2025-03-01", "3/1/2025").replace("2025-12-24", "12/24/2025"),
    "named months": CLEAN.replace("2025-03-01", "1 Mar 2025").replace("2025-12-24", "24.12.2025"),
    "workbook": workbook(a=ROWS),
    "workbook with notes": workbook(notes=[["Read me"]], a=[["Title"], [], *ROWS, [], [" "]]),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    expected = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
    assert repr(list(read(SAME[form]))) == repr(expected)  # repr tells 12 from 12.0


REFUSED = [
    (CLEAN.encode("cp1252"), r"(?s)Row 2, column 'city' is not UTF-8.*cp1252 +'Zürich'"),
    ("strike;steps\n1.250;3\n", "1.25 with a decimal point and 1250 with a decimal comma"),
    ('strike,steps\n"1,250",3\n', "--decimal"),
    ("strike;steps\n0,5;1\n0.5;2\n1.250;3\n", "Row 4.*--decimal"),
    ("expiry\n01/02/2025\n", "day or the month first"),
    ("expiry\n2025-02-30\n", "no date"),
    ("expiry\n1/31/25\n", "four-digit year"),
    ("Title\n\nstrike,steps\n1,2\n\n3,\n", "Row 6, column 'steps' is empty"),
    ("strike,steps\n1,2\n3\n", "Row 3, column 'steps' is empty"),
    ("strike\nn/a\n2\n", "Row 2, column 'strike' is 'n/a', which is not a number"),
    ("strike\nNaN\n", "not a number"),
    ("strike\n10²\n2\n", "not a number"),
    ("city\n#REF!\n", "spreadsheet's error"),
    ("strike,steps\n0,5,2\n", "Row 2 has '2' in column 3, which has no name"),
    ("strike,Strike\n1,2\n", "Columns 1 and 2 are both 'strike'"),
    ("strike\n1\n1.0\n", "Rows 2 and 3 repeat"),
    ("city,strike\na,1\nb,2\nTotal,3\n", "Row 4 is a row of totals"),
    ('strike,city\n1,"a\n2,b\n', "Row 2 cannot be split"),
    ("strike,steps\n", "no rows"),
    ("", "is empty"),
    (CLEAN.encode("utf-16")[:-1], "not utf-16"),
    (b"\xd0\xcf\x11\xe0", "old Excel file"),
    (workbook(a=ROWS)[:500], "not a readable xlsx"),
    (workbook(a=ROWS, b=ROWS), "'a', 'b'.*--sheet"),
    (workbook(a=[["strike"], [1], ["=A2+1"]]), "Row 3, column 'strike' is a formula"),
    (workbook(a=[["strike", "steps"], [], [None, 1]]), "Row 3, column 'strike' is empty"),
    (workbook(a=[["expiry"], [time(9)]]), "time without a date"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_is_in_doubt_is_refused_with_its_cause(read, content, message):
    with pytest.raises(SettingError, match=message):
        read(content)


def test_options_settle_what_is_in_doubt(read):
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == read(CLEAN)
    assert read("city\n東京\n".encode("cp932"), encoding="cp932").parameters == {"city": ["東京"]}
    assert read("strike;steps\n1.250;3\n", decimal=",").parameters["strike"] == [1250]
    assert read("strike;steps\n1.250;3\n", decimal=".").parameters["strike"] == [1.25]
    assert read(workbook(a=ROWS[:2], b=ROWS), sheet="b") == read(CLEAN)
    with pytest.raises(SettingError, match="no sheet 'c'"):
        read(workbook(a=ROWS), sheet="c")
    with pytest.raises(SettingError, match="no encoding"):
        read(CLEAN, encoding="klingon")


def test_one_column_may_have_decimal_commas(read):
    assert read("Strike\n0,5\n2\n").parameters == {"strike": [0.5, 2.0]}


def test_declared_types_guide_the_reading(read):
    hints = {"code": str, "steps": int, "rate": float, "on": bool, "day": date}
    (cell,) = read("code,steps,rate,on\n007,12.0,1,no\n", hints)
    assert repr(cell) == "{'code': '007', 'steps': 12, 'rate': 1.0, 'on': False}"
    with pytest.raises(SettingError, match="takes a date"):
        read("day\n45717\n", hints)
    with pytest.raises(SettingError, match="takes a bool"):
        read("on\nmaybe\n", hints)


def test_names_that_differ_only_in_case_stay_apart(read):
    assert list(read("T,t\n1,2\n", {"t": None, "T": None})) == [{"T": 1, "t": 2}]


def test_the_header_is_found_without_known_names(read):
    cells = read("My table\nScenario;a;b\nbase;1;0,5\ntotal;2;1\n", {})
    assert cells.scenarios == ["base", "total"]
    assert cells.parameters == {"a": [1, 2], "b": [0.5, 1.0]}


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False))
def test_any_float_is_read_back_exactly(number):
    assert numbers.readings(repr(number))["."] == number
    assert numbers.readings(repr(number).replace(".", ","))[","] == number


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("90, 100", [90, 100]),
        ("1,2.5,1e3,inf", [1.0, 2.5, 1000.0, float("inf")]),
        ('call,"a, b"', ["call", "a, b"]),
        ("true,False", [True, False]),
        ("2025-03-01", [date(2025, 3, 1)]),
        ("3/31/2025 1:30 PM", [datetime(2025, 3, 31, 13, 30)]),
        ("0.1:0.4:0.1", [0.1, 0.2, 0.3, 0.4]),
        ("10:1:-4,0", [10, 6, 2, 0]),
    ],
)
def test_grid_values(text, values):
    assert repr(read_grid([f"a={text}"], {}).parameters["a"]) == repr(values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["a"], "not NAME=VALUES"),
        (["a="], "no values"),
        (["a=1,,2"], "Value 2 of --grid a is empty"),
        (["a=1,1.0"], "repeats"),
        (["a=1,nan"], "not a number"),
        (["a=1,1O"], "'1O', which is not a number"),
        (["a=1", "a=2"], "twice"),
        (["a=1:5:0"], "never reaches"),
        (["a=0:1:1e-12"], "the limit"),
    ],
)
def test_bad_grids_are_refused(options, message):
    with pytest.raises(SettingError, match=message):
        read_grid(options, {})

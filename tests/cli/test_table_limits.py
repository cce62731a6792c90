"""Tables and grids that are too large. None of these could be parsed in the time of a test."""

import io
import os
import zipfile
from pathlib import Path

import pytest

from dmc.cli.tables import limits
from dmc.cli.tables.grid import read_grid
from dmc.cli.tables.reader import read_table
from dmc.errors import SettingError
from tests.cli.test_tables import workbook


def sheet(rows):
    """A workbook with this XML below its header."""
    source, result = zipfile.ZipFile(io.BytesIO(workbook(a=[["a"]]))), io.BytesIO()
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            xml = source.read(name)
            archive.writestr(name, xml.replace(b"</row>", b"</row>" + rows))
    return result.getvalue()


FAR_CELL = b'<row r="%d"><c r="XFD%d"/></row>'
TOO_LARGE = {
    "rows": (lambda: b"a\n" + b"1\r\n" * 1_000_001, "1,000,001 rows.*limit is 1,000,000"),
    "rows in UTF-16": (lambda: ("a\r" * 1_000_002).encode("utf-16"), "1,000,001 rows"),
    "empty lines": (lambda: b"a\n1" + b"\n" * 3_000_001, "3,000,000 lines"),
    "entries": (lambda: (b"," * 999 + b"\n") * 20_001, "20,000,000 entries"),
    "columns": (lambda: b"a," * 1001, "1,000 columns"),
    "one endless line": (lambda: b"a;" * 5_000_000, "1,000 columns"),
    "unpacked size": (lambda: sheet(b" " * 100_000_001), "unpacks to 100 MB"),
    "compression": (lambda: sheet(b" " * 5_000_000), "200 times its size"),
    "a far row": (lambda: sheet(b'<row r="2000000000"/>'), "3,000,000 lines"),
    "far cells": (lambda: sheet(b"".join(FAR_CELL % (i, i) for i in range(2, 1300))), "entries"),
    "a sheet's columns": (lambda: workbook(a=[range(1001)]), "1,000 columns"),
    "a sheet's rows": (
        lambda: sheet(b"".join(b"<row><c><v>%d</v></c></row>" % i for i in range(1_000_001))),
        "1,000,001 rows",
    ),
}
SLOW = {"unpacked size", "a far row", "far cells", "a sheet's rows"}


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k in SLOW)) for k in TOO_LARGE]
)
def test_a_table_beyond_a_limit_is_refused(tmp_path, kind):
    content, message = TOO_LARGE[kind]
    (tmp_path / "table").write_bytes(content())
    with pytest.raises(SettingError, match=message):
        read_table(tmp_path / "table", {})


@pytest.mark.skipif(not os.path.exists("/dev/zero"), reason="needs a file with no end")
def test_a_file_is_read_no_further_than_the_limit():
    with pytest.raises(SettingError, match="limit of 100 MB"):
        read_table(Path("/dev/zero"), {})


def test_a_million_rows_and_a_spreadsheets_empty_ones_are_within_the_limits():
    assert limits.check_text(b"a,b\r\n" + b"1,2\r\n" * 1_000_000 + b",\r\n" * 48_575) is None


@pytest.mark.parametrize(
    "options",
    [
        [f"{name}=1:1000000:1" for name in "abcdefghij"],
        ["a=" + ",".join(["1:1000000:1"] * 1000)],
        ["a=0:1e300:1e-300"],
    ],
)
def test_ranges_are_counted_before_they_are_written_out(options):
    with pytest.raises(SettingError, match=r"^.{,60} cells, and the limit is 1,000,000"):
        read_grid(options, {})

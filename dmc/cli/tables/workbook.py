"""From an xlsx file's bytes to rows of cells."""

import io
import re
import warnings
from itertools import compress, count, repeat
from operator import is_not
from typing import Any

from dmc.cli.tables import limits
from dmc.cli.tables.sheets import UNCOMPUTED, Sheet, tidy
from dmc.errors import SettingError

_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SettingError(
            "It is an old Excel file or has a password. Save it as plain xlsx or as CSV."
        )
    return data.startswith(b"PK\x03\x04")


def workbook_sheets(data: bytes) -> list[Sheet]:
    """Return the visible sheets."""
    try:
        limits.check_workbook(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            books = [_load(data, computed) for computed in (True, False)]
            pairs = zip(*(book.worksheets for book in books), strict=True)
            return [_sheet(*pair) for pair in pairs if pair[0].sheet_state == "visible"]
    except SettingError:
        raise
    except Exception as error:  # zipfile, XML and openpyxl each have errors of their own.
        raise SettingError(
            f"It is not a readable xlsx workbook ({error}). Save it again, as xlsx or CSV."
        ) from None


def _load(data: bytes, computed: bool) -> Any:
    """Load the formulas' results or the formulas themselves, with all text as it is stored."""
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
    from openpyxl.xml.functions import iterparse

    class Reader(ExcelReader):
        def read_strings(self) -> None:
            # openpyxl undoes just the escape of "_", and a typed _x000D_ then looks like an escape.
            if (part := self.package.find(SHARED_STRINGS)) is None:
                return
            with self.archive.open(part.PartName[1:]) as source:
                for _, node in iterparse(source):
                    if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                        self.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    reader = Reader(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
    reader.read()
    return reader.wb


def _sheet(computed: Any, written: Any) -> Sheet:
    from openpyxl.cell.read_only import EMPTY_CELL

    for sheet in (computed, written):
        sheet.reset_dimensions()  # Some programs record too small a size, which would hide rows.
    rows, n_entries = [], 0
    for number, (results, formulas) in enumerate(zip(computed.rows, written.rows, strict=True), 1):
        n_entries += len(results)
        if results or number > limits.MAX_LINES:
            limits.check_extent(number, n_entries)
            # One formatted cell far to the right pads a row with thousands of empty ones.
            stored = compress(count(), map(is_not, formulas, repeat(EMPTY_CELL)))
            values = {i: _stored_value(results[i], formulas[i]) for i in stored}
            width = max((i + 1 for i, value in values.items() if value is not None), default=0)
            if cells := tidy(map(values.get, range(width))):
                limits.check_columns(len(cells))
                rows.append((number, cells))
    return Sheet(rows, name=computed.title)


def _stored_value(computed: Any, written: Any) -> Any:
    # Taken for empty, a row of formulas that were never computed would vanish unnoticed.
    # One that was computed, to "", has the type "str".
    if written.data_type == "f" and computed.value is None and computed.data_type != "str":
        return UNCOMPUTED
    return _unescaped(computed.value) if isinstance(computed.value, str) else computed.value


def _unescaped(text: str) -> str:
    """A workbook spells what XML cannot hold as UTF-16 units, such as _x000D_ for a return."""
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    joined = units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return joined.replace("\r\n", "\n").replace("\r", "\n")

"""From a text file's bytes to rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from dmc.cli.tables import limits
from dmc.errors import SettingError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "mac_roman", "gbk", "cp932", "cp949"]
_UNDECODED = re.compile("[\udc80-\udcff]")
_ODD_SPACES = re.compile("[\xa0\u2009\u202f]")
UNCOMPUTED = object()
_PADDING = " \t\r\n\0\ufeff\u200b\u3000"


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text file split at one separator. An empty cell is ""."""

    rows: list[tuple[int, list[Any]]]  # those that hold something, numbered as a spreadsheet does
    name: str = ""
    separator: str = ""
    fault: str = ""  # why the rows stop short of the file's end


def text_sheets(data: bytes, encoding: str | None) -> list[Sheet]:
    """Return the text split at each separator that it may use."""
    limits.check_text(data)
    # A table that was pasted from Markdown still has its fences.
    text = re.sub(r"(?m)^```\w*(?=\s*$)", "", _decode(data, encoding))
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE):
        return [_split(text, declared[1])]
    # A semicolon is always tried: it keeps a lone column of decimal commas whole.
    return [_split(text, mark) for mark in ",\t;|" if mark in text or mark in ",;"]


def check_known(cell: Any, place: str) -> None:
    """Refuse a cell whose value the file does not settle."""
    if cell is UNCOMPUTED:
        raise SettingError(
            f"{place} is a formula with no stored result. Open the file in a spreadsheet and "
            "save it again."
        )
    if not isinstance(cell, str) or not _UNDECODED.search(cell):
        return
    # A few words are too little to tell code pages apart, so the user is shown the candidates.
    raw = cell.encode("utf-8", "surrogateescape")
    guesses = {page: raw.decode(page, "replace") for page in _CODE_PAGES}
    shown = "".join(
        f"\n  --encoding {page:<9}  {text!r}" for page, text in guesses.items() if "�" not in text
    )
    raise SettingError(
        f"{place} is not UTF-8, and the file does not say which code page it is in. "
        f"Save it as UTF-8, or pass the encoding that reads it rightly:{shown}"
    )


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data.count(0) > len(data) / 4:
        # So many zero bytes mean UTF-16 that has lost its byte-order mark.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if encoding is None:
        # Bytes that are not UTF-8 do no harm in a title, and `check_known` refuses them elsewhere.
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except LookupError:
        raise SettingError(f"{encoding!r} is no encoding. Try one such as cp1252.") from None
    except UnicodeError as error:
        raise SettingError(f"It is not {encoding} ({error}). Save it as UTF-8.") from None


def _split(text: str, separator: str) -> Sheet:
    # Spaces after a closing quote are harmless, but a strict reader refuses them.
    mark = re.escape(separator)
    text = re.sub(rf'(?<=[^"{mark}\s])" +(?=[{mark}\r\n]|$)', '"', text)
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows, number, fault = [], 0, ""
    try:
        for number, row in enumerate(reader, 1):
            if cells := tidy(row):
                limits.check_columns(len(cells))
                rows.append((number, cells))
    except csv.Error as error:
        fault = f"Row {number + 1} cannot be split into cells ({error}). Check its quotes."
    return Sheet(rows, separator=separator, fault=fault)


def tidy(row: Any) -> list[Any]:
    """Trim each cell's text, and drop the empty cells at the row's end."""
    cells = [_tidy_cell(cell) for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _tidy_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", cell)).strip(_PADDING)
    return "" if cell is None else cell

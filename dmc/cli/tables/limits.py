"""Refuse a file that is too large for a table, before the slow work of parsing it."""

import io
import zipfile
from pathlib import Path

from dmc.api.sweep.layout import MAX_CELLS, MAX_COLUMNS, MAX_ENTRIES
from dmc.errors import SettingError

MAX_BYTES = 100_000_000
MAX_LINES = 3_000_000  # This counts empty lines, of which a spreadsheet may export a million.
_WIDEST_SHEET = 16_384
# Real sheets pack 10 to 30 times smaller, since every cell has an address of its own.
_MOST_COMPRESSION = 200
_SMALL_PART = 1_000_000
_SEPARATORS = b",;\t|"
_LINE_ENDS = b"\r\n"
_OUTLINE = bytes(ord("\n") if byte in _LINE_ENDS else ord("x") for byte in range(256))
_REMEDY = "Check that it is the right file, and copy the table alone to a new one or split it."


def read_bytes(path: Path) -> bytes:
    """A pipe or a device has no size to ask for, so the reading itself stops at the limit."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise SettingError(f"It is larger than the limit of {MAX_BYTES // 10**6} MB. {_REMEDY}")
    return data


def check_text(data: bytes) -> None:
    """Counting bytes serves every encoding, since each has ASCII's separators and line ends."""
    outline = data.translate(_OUTLINE, delete=_SEPARATORS + b' "\0')
    _check_rows(outline.count(b"x\n") + outline.endswith(b"x"))
    n_lines = max(map(data.count, _LINE_ENDS))
    check_extent(n_lines, n_lines + max(map(data.count, _SEPARATORS)))
    others = bytes(set(range(256)) - set(_SEPARATORS + _LINE_ENDS))
    if b"x" * _WIDEST_SHEET in data.translate(_OUTLINE, delete=others):
        check_columns(_WIDEST_SHEET)


def check_workbook(data: bytes) -> None:
    """The sizes that an archive declares can be trusted, as zipfile reads no further."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
        if (size := sum(part.file_size for part in parts)) > MAX_BYTES:
            raise SettingError(
                f"It unpacks to {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES // 10**6} MB. "
                "Save the table alone, as CSV."
            )
        for part in parts:
            if part.file_size > max(_SMALL_PART, _MOST_COMPRESSION * part.compress_size):
                raise SettingError(
                    f"Its part {part.filename!r} unpacks to more than the limit of "
                    f"{_MOST_COMPRESSION} times its size. Save the table alone, as CSV."
                )
            if part.filename.startswith("xl/worksheets/"):
                _check_rows(archive.read(part).count(b"</c></row>"))


def check_extent(n_lines: int, n_entries: int) -> None:
    for count, limit, what in ((n_lines, MAX_LINES, "lines"), (n_entries, MAX_ENTRIES, "entries")):
        if count > limit:
            raise SettingError(
                f"It has more than the limit of {limit:,} {what}, counting empty ones. {_REMEDY}"
            )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise SettingError(f"It has more than the limit of {MAX_COLUMNS:,} columns. {_REMEDY}")


def _check_rows(count: int) -> None:
    if count - 1 > MAX_CELLS:
        raise SettingError(
            f"It has {count - 1:,} rows below its first, and the limit is {MAX_CELLS:,}. Split "
            "it: with one seed, each part gives its rows the same bits."
        )

"""Keep a shipped function's file name and lines, so that its tracebacks read as they do at home.

cloudpickle drops the name, and a worker may not have the file or the notebook's cell.
"""

import linecache
import os
from types import CodeType
from typing import NamedTuple

from dmc.sources.scanning import nested_code


class Origin(NamedTuple):
    filename: str
    lines: dict[int, str]  # Only the function's own travel, so the rest of its file stays private.


def origin_of(code: CodeType) -> Origin:
    numbers = {number for part in nested_code(code) for *_, number in part.co_lines() if number}
    lines = {number: linecache.getline(code.co_filename, number) for number in sorted(numbers)}
    return Origin(code.co_filename, {number: line for number, line in lines.items() if line})


def with_origin(code: CodeType, origin: Origin) -> CodeType:
    if origin.lines and not os.path.exists(origin.filename):
        known = dict(enumerate(linecache.getlines(origin.filename), 1)) | origin.lines
        lines = [known.get(number, "\n") for number in range(1, max(known) + 1)]
        # With no time of modification, linecache never looks for the file.
        linecache.cache[origin.filename] = (0, None, lines, origin.filename)
    return _renamed(code, origin.filename)


def _renamed(code: CodeType, filename: str) -> CodeType:
    constants = (_renamed(c, filename) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_filename=filename, co_consts=tuple(constants))

"""Exact texts for plain data: numbers, strings, arrays and containers of those."""

import datetime
import decimal
import fractions
import hashlib
import pathlib
from typing import Any

import numpy as np

_SHOWN = (type(None), bool, float, complex, range, type(...))
_PRINTED = (decimal.Decimal, fractions.Fraction, datetime.date, datetime.time, datetime.timedelta)
_LONGEST_SHOWN = 60
_DEEPEST = 6


def digest(content: str | bytes | memoryview) -> str:
    if isinstance(content, str):
        content = content.encode(errors="surrogatepass")
    return "#" + hashlib.sha256(content).hexdigest()[:24]


def plain_text(value: Any, depth: int = 0) -> str | None:
    """A text that only equal data shares, or None if `value` is more than data.

    Numbers are spelt out, to be shown when they differ. Strings may be secrets, and are hashed.
    """
    kind = type(value)
    if kind in _SHOWN:
        return repr(value)
    if kind is int:
        return repr(value) if value.bit_length() <= 128 else digest(hex(value))
    if kind is str or isinstance(value, pathlib.PurePath):
        return f"text {digest(str(value))}"
    if kind in (bytes, bytearray):
        return f"bytes {digest(value)}"
    if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
        return _array_text(np.asarray(value))
    if isinstance(value, (*_PRINTED, np.dtype)):
        return f"{kind.__name__} {value}"
    if kind in (tuple, list, set, frozenset, dict) and depth < _DEEPEST:
        return _container_text(value, depth)
    return None


def _container_text(container: Any, depth: int) -> str | None:
    texts = []
    for item in container.items() if isinstance(container, dict) else container:
        text = plain_text(item, depth + 1)
        if text is None:
            return None
        texts.append(text)
    if isinstance(container, set | frozenset):
        texts.sort()
    inside = ", ".join(texts)
    if len(inside) > _LONGEST_SHOWN or "#" in inside:
        inside = digest(inside)
    return f"{type(container).__name__}({inside})"


def _array_text(array: np.ndarray) -> str | None:
    if array.dtype.hasobject:
        return None
    if array.ndim == 0 and array.dtype.kind in "biufc":
        return f"{array.dtype.name}({array[()]!s})"
    content: str | memoryview
    # Records and long doubles have padding, whose bytes are arbitrary.
    if array.dtype.names:
        content = repr([(name, _array_text(array[name])) for name in array.dtype.names])
    elif array.dtype.char in "gG":
        content = repr(array.astype(str).tolist())
    else:
        content = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
    return f"array {array.dtype.str}{array.shape} {digest(content)}"

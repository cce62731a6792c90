"""One parameter's values: what the sampler is given, and what the Dataset stores."""

import hashlib
import json
import math
import numbers
import re
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np

from dmc.errors import SettingError, SettingTypeError
from dmc.sources.keywords import UsuallyWhole

Value = bool | int | float | str | date

# A netCDF string cannot hold these: a NUL ends it, and UTF-8 has no surrogates.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
# xarray reads every string back at the width of the longest, so one long message costs memory.
_LONGEST_TEXT = 1000
# xarray reads times, and the differences between them, back as nanoseconds in 64 bits.
_YEARS = range(1678, 2262)
_LONGEST_SPAN = 290


def plain_values(values: Iterable[Any], where: Callable[[int], str]) -> list[Value]:
    """Return plain Python values of one kind. `where(i)` names the i-th of them in an error."""
    plain: list[Value] = []
    for i, given in enumerate(values):
        try:
            value = _plain(given)
        except (SettingError, SettingTypeError) as error:
            raise type(error)(f"{where(i)} {error}") from None
        if plain and kind(value) != kind(plain[0]):
            raise SettingTypeError(
                f"{where(i)} is {value!r} ({kind(value)}), but the first is {plain[0]!r} "
                f"({kind(plain[0])}). Give one parameter values of one kind."
            )
        plain.append(value)
    if any(isinstance(value, float) for value in plain):
        _check_exact_as_floats(plain, where)
    if years := [value.year for value in plain if isinstance(value, date)]:
        _check_span(years, where)
    return plain


def kind(value: Value) -> str:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, str):
        return "text"
    return "a date" if isinstance(value, date) else "a number"


def misfit(value: Value, hint: type | None, *, bools_count: bool) -> str | None:
    """Say why a parameter of type `hint` cannot take the value, as the end of a sentence."""
    if hint not in (int, UsuallyWhole, float, numbers.Real):
        return None
    if not isinstance(value, int | float) or (isinstance(value, bool) and not bools_count):
        return (
            "but the sampler takes a number. Write a plain one, with no unit; or, if the sampler "
            "reads such values itself, annotate its parameter as str or object."
        )
    if hint is int and isinstance(value, float) and not value.is_integer():
        return "but the sampler takes an int. Write a whole number, or annotate it as float."
    return None


def canonical(value: Value) -> str:
    """Spell a value so that equal ones agree: 1 and 1.0, or a date and its midnight.

    Adding 0.5 to an array of integers turns them into floats, and that must not move their
    streams. Streams follow from this spelling, so changing it changes every sweep's bits.
    """
    if isinstance(value, bool):
        return f"b{value:d}"
    if isinstance(value, str):
        return f"s{value}"
    if isinstance(value, date):
        return "d" + value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int) or value.is_integer():
        return f"n{int(value)}"
    return f"n{value.hex()}"


def stream_key(parameters: Mapping[str, Value]) -> int:
    """Return 128 bits that follow from a cell's names and values, whatever their order."""
    spelled = json.dumps(sorted((name, canonical(value)) for name, value in parameters.items()))
    return int.from_bytes(hashlib.blake2b(spelled.encode(), digest_size=16).digest())


def label(value: Any) -> str:
    """Spell a value, or an element of a coordinate, for people."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def storable(text: str) -> str:
    """Make a message fit for netCDF. Equal ones become one object, as many cells share theirs."""
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - 1] + "…"
    return sys.intern(_UNSTORABLE.sub("\ufffd", text))


def _plain(value: Any) -> Value:
    if _is_missing(value):
        raise SettingError(f"is empty ({value!r}). Fill it in or remove it.")
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        if _UNSTORABLE.search(value):
            raise SettingError(f"is {value!r}, with a character that netCDF lacks. Remove it.")
        return str.__str__(value)  # A subclass, such as an enum, may print as something else.
    if isinstance(value, date | np.datetime64):
        return _plain_date(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, np.timedelta64):
        return _plain_number(value)
    raise SettingTypeError(
        f"is {reprlib.repr(value)}, not a number, a string, a bool or a date. "
        "Sweep over names for such things, and look them up in the sampler."
    )


def _is_missing(value: Any) -> bool:
    if isinstance(value, np.datetime64):
        return bool(np.isnat(value))
    if isinstance(value, float | np.floating | Decimal):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def _plain_number(value: Any) -> int | float:
    if not isinstance(value, numbers.Integral):
        return float(value)
    if not -(2**63) <= int(value) < 2**63:
        raise SettingError(f"is {value}, too large for 64 bits. Give it as a float or a string.")
    return int(value)


def _plain_date(value: Any) -> date:
    if isinstance(value, np.datetime64):
        whole_days = np.datetime_data(value.dtype)[0] in ("Y", "M", "W", "D")
        value = value.astype("datetime64[D]" if whole_days else "datetime64[us]").item()
    if not isinstance(value, date) or value.year not in _YEARS:
        raise SettingError(
            f"is {value}, outside the years {_YEARS[0]} to {_YEARS[-1]} that xarray reads back. "
            "Give the dates as strings."
        )
    if not isinstance(value, datetime):
        return date(value.year, value.month, value.day)
    if value.tzinfo is not None:
        raise SettingError(
            f"is {value}, and netCDF keeps no time zone. Convert it to one zone and drop the zone."
        )
    return datetime.combine(value.date(), value.time())


def _check_exact_as_floats(values: Sequence[Value], where: Callable[[int], str]) -> None:
    for i, value in enumerate(values):
        if isinstance(value, int) and float(value) != value:
            raise SettingError(
                f"{where(i)} is {value}, which would be rounded to be stored beside floats. "
                "Give all the values as integers, or all as floats."
            )


def _check_span(years: list[int], where: Callable[[int], str]) -> None:
    if max(years) - min(years) > _LONGEST_SPAN:
        raise SettingError(
            f"{where(years.index(max(years)))} is more than {_LONGEST_SPAN} years after the "
            "earliest, which xarray cannot store. Give the dates as strings."
        )

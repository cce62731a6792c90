"""Dates as spreadsheets write them: 2025-03-01, 01.03.2025, 3/1/2025 and 1 Mar 2025."""

import re
from contextlib import suppress
from datetime import date, datetime

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_TIME = r"(?:[T ](?P<time>\d\d?:\d\d\S*(?: [AP]M)?))?"
_NAME = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_FORMS = [
    (order, re.compile(form + _TIME, re.IGNORECASE))
    for order, form in [
        ("plain", r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"),
        ("plain", r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})"),
        ("plain", rf"(?P<day>\d\d?)[- ]{_NAME}[- ](?P<year>\d{{4}}|\d\d)"),
        ("plain", rf"{_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})"),
        ("day first", r"(?P<day>\d\d?)[-/](?P<month>\d\d?)[-/](?P<year>\d{4}|\d\d)"),
        ("month first", r"(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/](?P<year>\d{4}|\d\d)"),
    ]
]


def looks_like_date(text: str) -> bool:
    return any(form.fullmatch(text) for _, form in _FORMS)


def readings(text: str) -> dict[str, date]:
    """Return the date that `text` spells under each order of day and month that fits it."""
    found = {}
    for order, form in _FORMS:
        match = form.fullmatch(text)
        if match and len(match["year"]) == 4:  # A century is never guessed.
            with suppress(ValueError):
                found[order] = _date(match)
    return found


def _date(match: re.Match[str]) -> date:
    month = match["month"].lower()
    number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
    day = date(int(match["year"]), number, int(match["day"]))
    if not match["time"]:
        return day
    clock, _, half = match["time"].upper().partition(" ")
    hour, rest = clock.split(":", 1)
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    return datetime.fromisoformat(f"{day}T{hours:02}:{rest}")

"""Reads --method: a name, with settings as in Python or after a colon."""

import re
from dataclasses import MISSING, fields
from typing import Any

import dmc
from dmc.errors import SettingError
from dmc.rules.protocol import Method

METHODS: dict[str, type[Method]] = {
    name: kind
    for name in dmc.__all__
    if isinstance(kind := getattr(dmc, name), type) and issubclass(kind, Method)
}
_FORM = re.compile(r"\s*([\w-]+)\s*(?:\((.*)\)|:(.*))?\s*", re.DOTALL)


def read_method(text: str) -> Method:
    """`Bounded(0, 1)`, `bounded:low=0,high=1` and `rare-event` are all understood."""
    match = _FORM.fullmatch(text)
    by_letters = {name.lower(): kind for name, kind in METHODS.items()}
    kind = by_letters.get(re.sub("[-_]", "", match[1]).lower()) if match else None
    if match is None or kind is None:
        raise SettingError(
            f"--method {text!r} is unknown. Choose from {', '.join(METHODS)}; settings follow a "
            "colon, as in Rounds:kurtosis=100."
        )
    names = [field.name for field in fields(kind)]
    given = _settings(match[2] or match[3] or "", names)
    missing = [f.name for f in fields(kind) if f.default is MISSING and f.name not in given]
    if faults := [f"has no setting {name!r}" for name in given if name not in names] + [
        f"needs {name}" for name in missing
    ]:
        usage = kind.__name__ + ":" * bool(names) + ",".join(f"{name}=…" for name in names)
        raise SettingError(f"{kind.__name__} {faults[0]}. Write --method {usage}")
    return kind(**given)


def _settings(text: str, names: list[str]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for position, part in enumerate(filter(str.strip, text.split(","))):
        name, _, value = part.rpartition("=")
        name = name.strip().replace("-", "_") or [*names[position:], part.strip()][0]
        if name in given:
            raise SettingError(f"--method sets {name} twice. Keep one.")
        given[name] = _value(value.strip())
    return given


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return None if text == "None" else text.strip("'\"")

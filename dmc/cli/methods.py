"""Reads --method and --statistic: a name, with settings as in Python or after a colon."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import dmc
from dmc.errors import SettingError
from dmc.methods.statistic import Statistic
from dmc.rules.protocol import Method


def _public(base: type) -> dict[str, Any]:
    things = {name: getattr(dmc, name) for name in dmc.__all__}
    return {name: x for name, x in things.items() if isinstance(x, type) and issubclass(x, base)}


METHODS, STATISTICS = _public(Method), _public(Statistic)
_FORM = re.compile(r"\s*([\w-]+)\s*(?:\((.*)\)|:(.*))?\s*", re.DOTALL)
# A setting runs to the next comma that is outside brackets and quotes.
_PART = re.compile(r"""(?:\[[^\]]*\]|\([^)]*\)|'[^']*'|"[^"]*"|[^,])+""")
_SETTING = re.compile(r"^(?:([\w-]+)\s*=)?\s*(.*)", re.DOTALL)


def read_method(text: str) -> Method:
    """`Bounded(0, 1)`, `bounded:low=0,high=1` and `rare-event` are all understood."""
    return _read(text, "--method", METHODS, "Rounds:kurtosis=100")


def read_statistic(text: str) -> Statistic | None:
    """`Quantile([0.5, 0.99])`, `quantile:0.5,0.99` and `ratio:customers` are all understood."""
    is_mean = text.strip().lower() == "mean"
    return None if is_mean else _read(text, "--statistic", STATISTICS, "Quantile:0.99")


def _read(text: str, flag: str, kinds: Mapping[str, Any], example: str) -> Any:
    match = _FORM.fullmatch(text)
    by_letters = {name.lower(): kind for name, kind in kinds.items()}
    letters = re.sub("[-_]", "", match[1]).lower() if match else ""
    if match is None or (kind := by_letters.get(letters)) is None:
        if letters.capitalize() in STATISTICS:
            raise SettingError(f"{text!r} is not a method. Write --statistic in place of {flag}.")
        raise SettingError(
            f"{flag} {text!r} is unknown. Choose from {', '.join(kinds)}; settings follow a "
            f"colon, as in {example}."
        )
    names = [field.name for field in fields(kind)]
    given = _settings(match[2] or match[3] or "", names, flag)
    missing = [f.name for f in fields(kind) if f.default is MISSING and f.name not in given]
    if faults := [f"has no setting {name!r}" for name in given if name not in names] + [
        f"needs {name}" for name in missing
    ]:
        usage = kind.__name__ + ":" * bool(names) + ",".join(f"{name}=…" for name in names)
        raise SettingError(f"{kind.__name__} {faults[0]}. Write {flag} {usage}")
    return kind(**given)


def _settings(text: str, names: list[str], flag: str) -> dict[str, Any]:
    parts = [*filter(str.strip, _PART.findall(text))]
    if names == ["level"] and len(parts) > 1 and "=" not in "".join(parts[1:]):
        return {_name_and_value(parts[0])[0] or "level": [_name_and_value(p)[1] for p in parts]}
    given: dict[str, Any] = {}
    for position, part in enumerate(parts):
        name, value = _name_and_value(part)
        name = name or [*names[position:], part.strip()][0]
        if name in given:
            raise SettingError(f"{flag} sets {name} twice. Keep one.")
        given[name] = value
    return given


def _name_and_value(part: str) -> tuple[str, Any]:
    [(name, value)] = _SETTING.findall(part.strip())
    return name.replace("-", "_"), _value(value)


def _value(text: str) -> Any:
    if text[:1] + text[-1:] in ("[]", "()"):
        return [_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return None if text == "None" else text.strip("'\"")

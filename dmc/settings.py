"""Checks on numbers that users pass, shared by the methods and the public functions."""

import math
import numbers
from typing import Any

import numpy as np

from dmc.errors import SettingError, SettingTypeError


def real(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    below: float = math.inf,
    hint: str = "",
) -> float:
    """`value` as a finite float with above < value < below and least ≤ value."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SettingTypeError(f"{name} must be a number, not {value!r}. {hint}".strip())
    number = float(value)
    if not (above < number < below and number >= least):
        limits = {"above": above, "of at least": least, "below": below}
        words = " and ".join(f"{word} {x:g}" for word, x in limits.items() if math.isfinite(x))
        wanted = f"a finite number {words}".strip()
        raise SettingError(f"{name} must be {wanted}, not {value}. {hint}".strip())
    return number


def whole(name: str, value: Any, *, least: int = 1) -> int:
    """`value` as an int of at least `least`. A float such as 1e9 is welcome."""
    if real(name, value, least=least) % 1:
        raise SettingError(f"{name} must be a whole number, not {value}.")
    return int(value)


def kurtosis_bound(value: Any) -> float:
    hint = "It is the plain kurtosis, 3 for a normal law, and not the excess."
    return real("kurtosis", value, least=1, below=1e20, hint=hint)


def choice(name: str, value: Any, *allowed: str) -> None:
    if value not in allowed:
        raise SettingError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")


def flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise SettingTypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def store(method: Any, **checked: Any) -> None:
    """Put checked values back into a frozen dataclass, so that 1e6 and 10**6 are one setting."""
    for name, value in checked.items():
        object.__setattr__(method, name, value)

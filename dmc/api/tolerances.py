"""Reads abs_tol and rel_tol: a number, a list with one for each output, or a dict by name."""

from typing import Any

import numpy as np

from dmc import settings
from dmc.errors import SettingError
from dmc.theory.tolerance import Tolerance
from dmc.values import Values


def checked_tolerance(abs_tol: Any, rel_tol: Any) -> tuple[Tolerance, tuple[str, ...]]:
    """The tolerance, and the names that its arrays refer to if it was given by name."""
    given = [_by_name(abs_tol), _by_name(rel_tol)]
    named = [each for each in given if isinstance(each, dict)]
    names = tuple(sorted({name for each in named for name in each}))
    if named and any(isinstance(each, list | tuple | np.ndarray) for each in given):
        raise SettingError("One tolerance is a dict and the other a list. Give both by name.")
    absolute, relative = (
        [each.get(name, 0) for name in names] if isinstance(each, dict) else each for each in given
    )
    tolerance = Tolerance(
        _per_output("abs_tol", absolute),
        _per_output("rel_tol", relative, below=1, hint="It is a fraction: 0.01 for 1 %."),
    )
    if len({np.size(values) for values in tolerance if np.ndim(values)}) > 1:
        raise SettingError("abs_tol and rel_tol differ in length. Give one for each output.")
    for position in tolerance.outputs_left_out() if tolerance.given else ():
        output = names[position] if names else position
        raise SettingError(f"Output {output!r} has no tolerance. Give it an abs_tol or a rel_tol.")
    return tolerance, names


def _by_name(given: Any) -> Any:
    """A dict, or a Series whose labels are text, as a dict by name; anything else as it is."""
    if not hasattr(given, "keys"):
        return given
    if isinstance(given, dict) or all(isinstance(label, str) for label in given.keys()):  # noqa: SIM118
        return {str(name): value for name, value in given.items()}
    return given


def _per_output(name: str, given: Any, **limits: Any) -> Values:
    values = np.asarray(given, dtype=object)
    if values.ndim > 1 or not values.size:
        raise SettingError(
            f"{name} must be a number, or a list or a dict with one for each output."
        )
    checked = [settings.real(name, value, least=0, **limits) for value in values.flat]
    return np.array(checked) if values.ndim else checked[0]

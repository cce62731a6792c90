"""A run's outputs as its observers see them: each under its name, up to a limit."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from dmc.monitor.snapshot import MOST_BANDS, Band
from dmc.result import Estimate, entry_labels
from dmc.result.entries import Levels
from dmc.rules.protocol import Goal
from dmc.theory.tolerance import Interval, Tolerance


def bands_of(
    interval: Interval, names: Sequence[str], levels: Levels, goal: Goal
) -> tuple[Band, ...]:
    """A band for each of the first outputs, and for each level if the statistic has several."""
    allowed = _allowed_errors(interval.value, names, goal)
    columns = (_leading(numbers) for numbers in (*interval, allowed))
    return tuple(map(Band, _labels(interval.value, names, levels), *columns))


class Columns:
    """The outputs of a sweep, in the order that they were first seen.

    Each cell has its own order of names, and some cells may have more outputs than others.
    """

    def __init__(self) -> None:
        self.count = 1
        self._places: dict[str, int] = {}

    def row(self, result: Estimate) -> Sequence[float]:
        """A cell's values, each in the place of its output."""
        value = result.value
        if result.status != "met" and np.isnan(value).all():
            return [math.nan]  # The cell ended before its outputs were known.
        found = dict(
            zip(_labels(value, result.names, result.quantile), _leading(value), strict=True)
        )
        for label in found:
            if len(self._places) < MOST_BANDS:
                self._places.setdefault(label, len(self._places))
        self.count = max(self.count, np.size(value), len(self._places))
        return array("d", [found.get(label, math.nan) for label in self._places])

    def bands(self) -> tuple[Band, ...]:
        return tuple(map(Band, self._places))


def _labels(value: Any, names: Sequence[str], levels: Levels) -> Sequence[str]:
    has_levels = isinstance(levels, tuple)
    shape = () if type(value) is float else np.shape(value)[has_levels:]
    count = min(math.prod(shape), MOST_BANDS)
    if len(names) < count:
        names = [f"output {i}" for i in range(count)] if shape else [""]
    if not has_levels:
        return names[:count]
    return [text.lstrip() for text in entry_labels(names[:count], levels)[:MOST_BANDS]]


def _leading(numbers: Any) -> list[float]:
    return [numbers] if type(numbers) is float else np.ravel(numbers)[:MOST_BANDS].tolist()


def _allowed_errors(value: Any, names: Sequence[str], goal: Goal) -> Any:
    """NaN where there is no tolerance, and where one does not fit, which the run will refuse."""

    def in_order(given: Any) -> Any:
        if not (goal.names and np.ndim(given)):
            return given
        by_name = dict(zip(goal.names, given, strict=True))
        return np.array([by_name.get(name, 0.0) for name in names])

    tolerance = Tolerance(*map(in_order, goal.tolerance))
    sizes = {np.size(given) for given in tolerance if np.ndim(given)}
    if sizes - {np.shape(value)[-1] if np.ndim(value) else 1}:
        return value * math.nan
    allowed = tolerance.at(value)
    return np.where(allowed > 0, allowed, math.nan)

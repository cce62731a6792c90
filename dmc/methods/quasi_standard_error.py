"""One growing low-discrepancy sequence, stopped by the spread of its parts. It proves nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import ClassVar

import numpy as np

from dmc import settings
from dmc.errors import SettingError
from dmc.reductions.moments import Moments, moments_of
from dmc.rules.budget import affordable, draw_affordable, unbounded
from dmc.rules.checks.rounding import rounding
from dmc.rules.outputs import for_outputs
from dmc.rules.protocol import Goal, Method, Outcome, OverLimit, Rule
from dmc.rules.requests import PROBE_SIZE, Draw, Role, Steps
from dmc.theory.search import UNREACHABLE
from dmc.values import Values, plain

_FIRST_PART = 128
_PATIENCE = 1 << 26  # points, after which the error's trend may end a hopeless run


@dataclass(frozen=True)
class QuasiStandardError(Method):
    """The fewest evaluations for a smooth integral, and **not guaranteed**.

    For ``points="sobol"`` or ``"lattice"``. It doubles one randomised sequence, keeping all its
    points, until the standard error of its consecutive parts, inflated, is within the tolerance.
    `alpha` plays no part.

    Parameters
    ----------
    replicates
        The number of parts, a power of two.
    inflation
        The half-width in standard errors.
    """

    replicates: int = 8
    inflation: float = 1.5

    proved: ClassVar[bool] = False
    plannable: ClassVar[bool] = False
    draws_at_random: ClassVar[bool] = False

    def __post_init__(self) -> None:
        replicates = settings.whole("replicates", self.replicates, least=2)
        if replicates.bit_count() > 1 or replicates > 1024:
            raise SettingError(
                f"replicates must be a power of two up to 1024, such as 8, not {replicates}."
            )
        inflation = settings.real("inflation", self.inflation, above=0)
        settings.store(self, replicates=replicates, inflation=inflation)

    def assumption(self, goal: Goal) -> str:
        return (
            f"The error is taken to be within {self.inflation:g} standard errors of the "
            f"sequence's {self.replicates} parts, which nothing proves."
        )

    def rule(self, goal: Goal, length: int = UNREACHABLE) -> Rule:
        """`length` is the number of points that the sequence has."""
        each = (yield from affordable(goal, self.replicates * _FIRST_PART)) // self.replicates
        if not each:
            few = yield from draw_affordable(goal, Draw(self.replicates, Role.ANSWER))
            return Outcome(unbounded(few), False, few)
        goal, parts = yield from _first_parts(goal, self.replicates, 1 << each.bit_length() - 1)
        while True:
            whole = reduce(Moments.merge, parts)
            half_width = plain(np.maximum(self.inflation * _standard_error(parts), rounding(whole)))
            interval, met = goal.tolerance.judge(whole.mean, half_width)
            yield interval
            if met or not (yield from _may_double(goal, whole, half_width, length)):
                return Outcome(interval, met, whole)
            parts = [left.merge(right) for left, right in zip(parts[::2], parts[1::2], strict=True)]
            parts += yield from _draw_parts(range(len(parts), self.replicates), parts[0].n)


def _first_parts(goal: Goal, count: int, size: int) -> Steps[tuple[Goal, list[Moments]]]:
    """A probe comes first. Besides the shape, it ensures calls of more than one length, which
    is what shows up an integrand that takes its rows for coordinates."""
    probe = yield Draw(min(PROBE_SIZE, size), Role.PROBE, tuning={"start": 0})
    goal = yield from for_outputs(goal, probe.shape)
    bounds = pairwise([probe.n, *range(size, (count + 1) * size, size)])
    first, *others = yield tuple(_part(a, b - a, True) for a, b in bounds)
    return goal, [probe.merge(first), *others]


def _draw_parts(indices: range, size: int) -> Steps[list[Moments]]:
    return list((yield tuple(_part(i * size, size, i != indices[0]) for i in indices)))


def _part(start: int, size: int, continues: bool) -> Draw:
    return Draw(size, Role.ANSWER, continues=continues, tuning={"start": start})


def _standard_error(parts: Sequence[Moments]) -> Values:
    return moments_of(np.array([part.mean for part in parts])).std / math.sqrt(len(parts))


def _may_double(goal: Goal, whole: Moments, half_width: Values, length: int) -> Steps[bool]:
    if goal.budgeted:
        return 2 * whole.n <= length and (yield from affordable(goal, whole.n)) == whole.n
    if 2 * whole.n > length:
        raise SettingError(
            f"All {length:,} points of the sequence are used, and the estimate is {whole.mean} ± "
            f"{half_width}. Loosen the tolerance, or use points='sobol', which has more."
        )
    if np.any(goal.tolerance.at(abs(whole.mean) + half_width) < rounding(whole)):
        raise OverLimit(UNREACHABLE)
    if whole.n >= _PATIENCE:
        allowed = goal.tolerance.at(np.maximum(abs(whole.mean) - half_width, 0))
        with np.errstate(all="ignore"):  # hope for an error that falls as n^−1.5
            hopeful = whole.n * np.nanmax(np.divide(half_width, allowed)) ** (1 / 1.5)
        if hopeful > goal.limit:
            raise OverLimit(int(min(float(hopeful), UNREACHABLE)))
    return True

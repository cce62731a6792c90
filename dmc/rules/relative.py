"""What the methods for the relative error of a non-negative mean have in common."""

import math
from dataclasses import replace

import numpy as np

from dmc.errors import SettingError
from dmc.reductions.sums import Tally
from dmc.rules.budget import refuse_over_limit
from dmc.rules.protocol import Goal, Method
from dmc.rules.requests import PROBE_SIZE, DrawUntil, Role, Steps
from dmc.theory.rare_event import upper_limit
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Tolerance


def check_relative(method: Method, goal: Goal) -> None:
    name = type(method).__name__
    if goal.tolerance.has_absolute:
        raise SettingError(
            f"{name} takes only rel_tol: give that in place of abs_tol, such as rel_tol=0.05. For "
            "abs_tol use dmc.Bounded(low, high) or dmc.Rounds()."
        )
    if np.ndim(goal.tolerance.relative) and len(goal.names) != 1:
        raise several_outputs(name)


def for_one_output(goal: Goal) -> Goal:
    """The goal with a plain number for a tolerance that was given by its output's name."""
    return replace(goal, tolerance=Tolerance(*(float(np.max(x)) for x in goal.tolerance)))


def several_outputs(name: str) -> SettingError:
    return SettingError(
        f"{name} takes one output, of shape (n,), and one tolerance. For several outputs use "
        "dmc.Bounded(low, high) or dmc.Rounds()."
    )


def sum_to_threshold(
    goal: Goal, groups: int, threshold: float, jump: float, most: int
) -> Steps[list[Tally]]:
    """Draw until the sum reaches `threshold`, or `most` are drawn; side by side in any `groups`.

    A group is one sequence of samples, drawn in legs. The first leg is a probe. Without a budget,
    each later one ends where the samples could first show that the run is past the limit.
    """
    names = [f"group {i + 1}" for i in range(groups)] or [""]
    tallies = [Tally()] * len(names)
    end = min(PROBE_SIZE, most)
    while going := [i for i, t in enumerate(tallies) if not t.reached and t.moments.n < end]:
        legs = yield tuple(
            DrawUntil(
                end - tallies[i].moments.n,
                Role.GROUP if groups else Role.ANSWER,
                name=names[i],
                continues=tallies[i].moments.n > 0,
                threshold=threshold - tallies[i].total,
                jump=jump,
            )
            for i in going
        )
        for i, leg in zip(going, legs, strict=True):
            tallies[i] = tallies[i].merge(leg)
        if not all(tally.reached for tally in tallies):
            end = most if goal.budgeted else _next_look(goal, tallies, threshold / jump, jump, end)
    return tallies


def _next_look(goal: Goal, tallies: list[Tally], jumps: float, jump: float, end: int) -> int:
    """Refuse the run if even the largest mean that the samples allow is too small."""
    n = sum(tally.moments.n for tally in tallies)
    mean = min(sum(tally.total for tally in tallies) / jump / n, 1.0)
    largest = upper_limit(mean, n, -math.log(goal.alpha))
    needed = min(math.ceil(len(tallies) * jumps / largest), UNREACHABLE)
    refuse_over_limit(goal, needed)
    # With no further event, `needed` grows with the samples as 1/largest does.
    growth = -math.log1p(-min(largest, 0.99)) / largest * goal.limit / needed
    return min(math.ceil(end * max(1.05 * growth, 1.5)), UNREACHABLE)

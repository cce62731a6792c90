"""The least work that may certify a variable whose variance has been reduced.

Replicates, controls and a learned density can turn a harmless variable into a nearly constant one
with a rare jump. A jump as high as the plain variable's spread σ₁ matters once its probability is
about ε/σ₁. So a stage of N evaluations claims no half-width below 20·σ₁/N: it has then met such a
jump about 20 times. This is a safeguard and not a proof.
"""

import math
from dataclasses import replace

import numpy as np

from dmc.rules.protocol import Goal
from dmc.theory.search import UNREACHABLE
from dmc.values import Values, larger, some

_MEETINGS = 20

SETS_THE_COST = (
    "The number of samples is set by a safeguard and not by their spread: variance reduction can "
    "hide a rare feature, so the last stage takes 20 times the plain standard deviation over the "
    "tolerance."
)


def with_floor(goal: Goal, plain_std: Values) -> Goal:
    """The goal for a variable whose standard deviation was `plain_std` before it was reduced."""
    return replace(goal, floor=larger(goal.floor, _MEETINGS * plain_std))


def floor_size(goal: Goal, half_width: Values) -> int:
    """The least stage that may claim `half_width`; 0 if that is past the limit of a run."""
    if not some(goal.floor):
        return 0
    with np.errstate(all="ignore"):
        sizes = np.where(goal.floor > 0, np.divide(goal.floor, half_width), 0.0)
    # A little more, so that rounding cannot leave the half-width just above the tolerance.
    size = math.ceil(min(float(np.max(sizes)) * (1 + 1e-9), UNREACHABLE))
    return size if goal.budgeted or size <= goal.limit else 0


def floored(goal: Goal, half_width: Values, mean: Values, n: int) -> Values:
    """The half-width that a stage of n samples may claim."""
    applies = some(goal.floor) and not _is_past_limit(goal, mean)
    return larger(half_width, goal.floor / n) if applies else half_width


def floor_doubts(goal: Goal, mean: Values) -> tuple[str, ...]:
    """A floor past the limit must not turn an answer into a refusal, so it was left out."""
    if not some(goal.floor) or not _is_past_limit(goal, mean):
        return ()
    return (
        "Variance reduction can hide a rare feature, and ruling that out at this tolerance takes "
        "more samples than a run with no budget may draw, so the "
        "interval is not guaranteed. Loosen the tolerance, or set max_samples for a wider "
        "interval that is.",
    )


def _is_past_limit(goal: Goal, mean: Values) -> bool:
    return not floor_size(goal, goal.tolerance.at(mean))

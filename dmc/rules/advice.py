"""Remedies that suit the run at hand, so that following them works."""

import math
from dataclasses import replace

import numpy as np

from dmc.formatting import format_count
from dmc.reductions.moments import Moments
from dmc.rules.forecast import forecast
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, Method, normal_band
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval
from dmc.values import some

_LEAST_ADVISED_BOUND = 10


def for_rare_events(goal: Goal, moments: Moments) -> str:
    """The methods that need no kurtosis bound, with what else each would have to be given."""
    bounded = "dmc.Bounded(low, high) for a known range"
    if moments.shape:
        return f"{bounded}, or dmc.RareEvent() and rel_tol for one small probability on its own"
    swap = " with rel_tol in place of abs_tol," * goal.tolerance.has_absolute
    return f"dmc.RareEvent(){swap} for a small probability, or {bounded}"


def for_budget(method: Method, goal: Goal, interval: Interval) -> str | None:
    """The warning for a run that its budget ended."""
    if not np.all(np.isfinite(interval.high)):
        remedy = ", or loosen rel_tol" * method.sequential
        if (method.kurtosis_bound(goal) or 0) > _LEAST_ADVISED_BOUND:
            remedy = f", or assume lighter tails, as in dmc.{method.lowered(_LEAST_ADVISED_BOUND)}"
        return (
            "The budget is too small for the method to give a finite interval. Raise max_samples "
            f"or max_seconds{remedy}."
        )
    if not (goal.tolerance.given and goal.budgeted):
        return None
    return (
        "The budget ended before the tolerance was met, so the interval is wider than asked. "
        "Raise max_samples or max_seconds, or loosen the tolerance."
    )


def for_vanishing_mean(method: Method, goal: Goal, moments: Moments) -> str | None:
    """The remedy, if the samples cannot tell the mean from 0 and the tolerance is relative."""
    if moments.n < 30 or not goal.tolerance.given:
        return None
    _, low, high = normal_band(moments, goal.alpha)
    near_zero = (low <= 0) & (high >= 0) & (goal.tolerance.absolute == 0)
    if not some(near_zero):
        return None
    if method.sequential:
        return "The event has hardly been seen, if at all: use importance sampling."
    which = which_outputs(near_zero, goal.names)
    return f"The mean{which} may be 0, which no relative tolerance reaches: add an abs_tol."


def for_dear_bound(method: Method, goal: Goal, moments: Moments) -> str | None:
    """What a lower kurtosis bound would save, if the bound and not the tolerance sets the cost."""
    bound = method.kurtosis_bound(goal)
    if bound is None or moments.n < 4 or not goal.tolerance.given or not np.all(moments.spread):
        return None
    seen = float(np.max(moments.kurtosis))
    lower = max(_round_up(3 * seen), _LEAST_ADVISED_BOUND)
    if lower >= bound:
        return None
    free, cheaper = (
        replace(goal, max_samples=None, timed=False, limit=UNREACHABLE),
        method.lowered(lower),
    )
    now, then = (forecast(each, free, moments).n_samples for each in (method, cheaper))
    if not 2 * then <= now < UNREACHABLE:
        return None
    # A handful of samples cannot show a high kurtosis, so theirs would only mislead.
    shown = f" The first {moments.n:,} have a kurtosis of {seen:.2g}." * (moments.n >= 30)
    return (
        f"The kurtosis bound of {bound:g}, not the tolerance, sets the cost of about "
        f"{format_count(now)} samples.{shown} If you know that "
        f"no rare, large values are to come, method=dmc.{cheaper} takes about "
        f"{format_count(then)}, {now / then:.0f} times fewer."
    )


def _round_up(number: float) -> float:
    """The next of 1, 3, 10, 30, 100, …"""
    power = 10 ** math.floor(math.log10(number))
    return float(next(step * power for step in (1, 3, 10) if step * power >= number))

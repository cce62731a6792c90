"""Checks of samples whose spread may be nothing, or nothing but rounding."""

import sys
from dataclasses import replace

from dmc.reductions.moments import Moments
from dmc.rules.advice import for_rare_events
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, Outcome
from dmc.theory.tolerance import Interval
from dmc.values import Values, larger, smaller, some


def rounding(parts: Moments) -> Values:
    """How far rounding may move an average of values that have these moments."""
    return 32 * sys.float_info.epsilon * (abs(parts.mean) + parts.spread)


def allow_for_rounding(outcome: Outcome, margin: Values, if_identical: str) -> Outcome:
    """Widen the interval to `margin`, for a source in whose samples large parts cancel."""
    value, low, high = outcome.interval
    interval = Interval(value, smaller(low, value - margin), larger(high, value + margin))
    margin = larger(outcome.rounding, margin)
    return replace(outcome, interval=interval, rounding=margin, if_identical=if_identical)


def tolerance_below_rounding(goal: Goal, outcome: Outcome) -> str | None:
    too_fine = goal.tolerance.at(outcome.interval.value) < outcome.rounding
    if not (outcome.met and some(too_fine)):
        return None
    return (
        f"The tolerance{which_outputs(too_fine, goal.names)} is finer than the rounding of the "
        "function's values, so it is not guaranteed. Give a larger abs_tol."
    )


def interval_below_rounding(goal: Goal, outcome: Outcome) -> str | None:
    """A mean of doubles is itself off by a few units in the last place."""
    value, low, high = outcome.interval
    blurred = (outcome.moments.spread > 0) & (high - low < 16 * sys.float_info.epsilon * abs(value))
    if not some(blurred):
        return None
    return (
        f"The interval{which_outputs(blurred, goal.names)} is as narrow as the rounding of its "
        "mean, so it is not guaranteed. Subtract the large constant part inside the sampler."
    )


def identical_samples(goal: Goal, outcome: Outcome, seen: Moments) -> str | None:
    """A warning and not a doubt, as a true constant is within every assumption."""
    identical = seen.spread <= outcome.rounding
    if seen.n < 2 or not some(identical):
        return None
    outputs = which_outputs(identical, goal.names)
    if outcome.if_identical:
        return outcome.if_identical.format(n=seen.n, outputs=outputs)
    return (
        f"All {seen.n:,} samples{outputs} are identical. Unless that is a true constant, a rare "
        f"event was missed: pass method={for_rare_events(goal, seen)}. A sampler that seeds itself "
        "can look like this too."
    )

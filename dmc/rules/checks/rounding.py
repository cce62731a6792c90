"""Checks of samples whose spread may be nothing, or nothing but rounding."""

import sys
from dataclasses import replace

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.advice import for_rare_events
from dmc.rules.history import History
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, Outcome
from dmc.rules.requests import Look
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


def past_rounding(goal: Goal, outcome: Outcome) -> Outcome:
    """A mean of doubles is itself off by a few units in the last place.

    An interval that is narrower than that is widened, if the tolerance has room. That is so for
    an output that is constant up to rounding, such as a sum of shares.
    """
    value, low, high = outcome.interval
    margin = 8 * sys.float_info.epsilon * abs(value)
    if not some(blurred := (outcome.moments.spread > 0) & (high - low < 2 * margin)):
        return outcome
    if not some(too_fine := blurred & (goal.tolerance.at(value) < 4 * margin)):
        wider = low - blurred * margin, high + blurred * margin
        return replace(outcome, interval=Interval(value, *wider))
    doubt = (
        f"The interval{which_outputs(too_fine, goal.names)} is as narrow as the rounding of its "
        "mean, so it is not guaranteed. Subtract the large constant part inside the sampler."
    )
    return replace(outcome, doubts=(*outcome.doubts, doubt))


def coarse_precision(goal: Goal, outcome: Outcome, history: History) -> str | None:
    """Rounding to steps of h moves a mean by up to about h²/σ over 8, or h over 8 if σ is less."""
    value, low, high = outcome.interval
    for check in history.checks:
        steps = check.summary.evidence.side.get(Look.STEPS)
        if steps is None or np.size(steps.mean) != np.size(outcome.moments.mean):
            continue
        step, spread = np.reshape(steps.mean, np.shape(value)), outcome.moments.spread
        allowed = goal.tolerance.at(value) if goal.tolerance.given else (high - low) / 2
        coarse = (step * step > 8 * allowed * larger(spread, step)) & (allowed > 0)
        if some(coarse):
            return (
                f"The samples{which_outputs(coarse, goal.names)} have single or half precision, "
                f"which rounds them to steps of about {np.max(step * coarse):.2g}. That can move "
                "the mean by more than the interval allows, so it is not guaranteed. Compute in "
                "float64 throughout, or leave out the large constant part."
            )
    return None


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

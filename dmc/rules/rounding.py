"""Samples in which large parts cancel: their spread may be nothing but rounding."""

import sys
from dataclasses import replace

from dmc.reductions.moments import Moments
from dmc.rules.findings import constant_warnings, which_outputs
from dmc.rules.protocol import Goal, Outcome
from dmc.theory.tolerance import Interval
from dmc.values import Values, larger, smaller, some


def rounding(parts: Moments) -> Values:
    """How far rounding may move an average of values that have these moments."""
    return 32 * sys.float_info.epsilon * (abs(parts.mean) + parts.spread)


def allow_for_rounding(outcome: Outcome, margin: Values, goal: Goal, if_agreeing: str) -> Outcome:
    """Widen the interval to `margin`, and warn if the samples differ by no more than that.

    `if_agreeing` is that warning, with places for the count `n` and the `outputs`.
    """
    value, low, high = outcome.interval
    interval = Interval(value, smaller(low, value - margin), larger(high, value + margin))
    doubts, warnings = outcome.doubts, outcome.warnings
    too_fine = goal.tolerance.at(value) < margin
    if outcome.met and some(too_fine):
        doubts += (
            f"The tolerance{which_outputs(too_fine)} is finer than the rounding of the function's "
            "values, so it is not guaranteed. Give a larger abs_tol.",
        )
    agree = outcome.moments.spread <= margin
    if outcome.moments.n > 1 and some(agree):
        warnings = tuple(w for w in warnings if w not in constant_warnings(outcome.moments))
        warnings += (if_agreeing.format(n=outcome.moments.n, outputs=which_outputs(agree)),)
    return replace(outcome, interval=interval, doubts=doubts, warnings=warnings)

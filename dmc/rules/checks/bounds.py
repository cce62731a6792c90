"""Checks of the bounds that a user declares to a method. Workers check ranges themselves."""

import math

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.advice import for_rare_events
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal
from dmc.values import Values, some

_LOG_FALSE_ALARM = math.log(1e-6)


def with_slack(bound: Values) -> Values:
    """The slack keeps rounding from counting against a law that lies on its kurtosis bound."""
    return bound * (1 + 1e-9)


def bound_to_advise(kurtosis: float) -> int:
    """A round kurtosis bound that leaves room above what the samples have shown."""
    return 10 ** math.ceil(math.log10(2 * kurtosis))


def kurtosis_doubts(goal: Goal, moments: Moments, bound: float, method: str) -> tuple[str, ...]:
    above = moments.kurtosis > with_slack(bound)
    if not some(above):
        return ()
    seen = float(np.max(moments.kurtosis))
    enough = bound_to_advise(seen)
    return (
        f"The sample kurtosis{which_outputs(above, goal.names)} is {seen:.4g}, above the assumed "
        f"bound of {bound:.4g}, so the interval is not guaranteed. Pass method=dmc.{method}("
        f"kurtosis={enough}); or {for_rare_events(goal, moments)}.",
    )


def clearly_wider(moments: Moments, std_max: Values) -> Values:
    """For each output: is the sample variance too far over std_max² to be put down to chance?"""
    with np.errstate(all="ignore"):
        ratio = np.square(np.divide(moments.spread, std_max))
        if moments.n >= 30:  # enough to judge the variance's standard error by
            error = np.sqrt((np.maximum(moments.kurtosis - 1, 0) + 1 / moments.n) / moments.n)
            return ratio > 1 + 4 * error
        # Markov's inequality, raised to the number of large values that make up the variance.
        large = np.maximum(moments.n / (moments.kurtosis + 2), 1)
        return (ratio > 1) & (large * (1 - np.log(ratio)) < _LOG_FALSE_ALARM)


def clearly_more_skewed(moments: Moments, third: Values, third_max: float) -> Values:
    """For each output: is the sample's E|Y − μ|³/σ³, which is `third`, far over its bound?"""
    # About this many of the samples make up the third moment, which sets its relative error.
    large = np.maximum(moments.n * third**4 / np.maximum(moments.kurtosis, 1) ** 3, 1)
    return third > third_max * (1 + 6 / np.sqrt(large))

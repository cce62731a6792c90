"""What an integral says of peaks: that `adapt` would pay, or that it may have missed one."""

from dataclasses import replace
from typing import Any

import numpy as np

from dmc.rules.driver import relay
from dmc.rules.history import History
from dmc.rules.protocol import Goal, Method, Outcome, OverLimit, Rule
from dmc.rules.requests import AskHistory, Note, Steps, draws_of

# Kurtoses. The first earns a note, the second a warning in a long run, and the third in any run.
_PEAKED, _SHARP, _EXTREME = 40, 100, 1000
_LONG = 2_000_000  # evaluations, several times what learning takes
_SUGGESTION = (
    "The samples look peaked: a few points carry most of the variance. With the default method, "
    "adapt=True (--adapt) learns where the integrand lives, and may save most of the evaluations."
)
_ALL_ALIKE = (
    "The integrand{outputs} had the same value at all {n:,} points. Unless it is a constant, a "
    "narrow peak or a small region was missed: narrow the domain to where the integrand lives. "
    "Or pass method=dmc.Bounded(low, high), with its range times the box's volume, which allows "
    "for what is not seen."
)
_SEARCH = " Or pass adapt=True (--adapt), which searches for it."
_NOTHING_SEEN = (
    "The integrand is 0 at every point tried, so nothing was seen and the interval is not "
    "guaranteed. If it is not 0 everywhere, narrow the domain to finite limits around where it "
    "lives."
)


def can_adapt(method: Method, goal: Goal) -> bool:
    """Weights change a sample's range and variance, so a method must not rest on stated ones."""
    return method.kurtosis_bound(goal) is not None or not method.proved


def minding_peaks(rule: Rule, *, may_adapt: bool) -> Rule:
    """Follow an integral's rule. The suggestion is noted at once, as the run may take hours."""
    may_adapt = may_adapt and not _is_adapting((yield AskHistory()))
    highest = 0.0

    def serve(request: Any) -> Steps[Any]:
        nonlocal highest
        answer = yield request
        if draws_of(request) and highest <= _EXTREME:
            highest = max(highest, _last_kurtosis((yield AskHistory())))
            if highest > _PEAKED:
                yield Note(_SUGGESTION)
        return answer

    try:
        outcome = yield from (relay(rule, serve) if may_adapt else rule)
    except OverLimit as over:
        raise OverLimit(over.size, over.cause or _SUGGESTION * (highest > _PEAKED)) from None
    is_long = (yield AskHistory()).n_samples > _LONG or not outcome.met
    if highest > (_SHARP if is_long else _EXTREME):
        outcome = replace(outcome, warnings=(*outcome.warnings, _SUGGESTION))
    return replace(outcome, if_identical=outcome.if_identical or _ALL_ALIKE + _SEARCH * may_adapt)


def doubted_if_blank(outcome: Outcome) -> Outcome:
    """For a run whose own search found nothing either: 0 ± 0 would then promise too much."""
    seen = outcome.moments
    if not seen.n or np.any(seen.mean) or np.any(seen.spread) or _NOTHING_SEEN in outcome.doubts:
        return outcome
    return replace(outcome, doubts=(_NOTHING_SEEN, *outcome.doubts), if_identical=_NOTHING_SEEN)


def _is_adapting(history: History) -> bool:
    return any(stage.draw.series == "learning" for stage in history.stages)


def _last_kurtosis(history: History) -> float:
    stages = [stage for stage in history.stages[-1:] if stage.draw.estimates]
    return max((float(np.max(stage.moments.kurtosis)) for stage in stages), default=0.0)

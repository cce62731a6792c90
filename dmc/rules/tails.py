"""Any rule over an unbounded domain, after a survey of the tails that its samples cannot reach.

The survey spreads its points evenly over the scales out to about 10¹². It spends no α: what it sees
can only withdraw a guarantee.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmc.errors import SampleError
from dmc.reductions.shells import Masses, Shells
from dmc.rules.budget import affordable
from dmc.rules.outputs import which_outputs
from dmc.rules.peaks import doubted_if_blank
from dmc.rules.poles import PATIENCE
from dmc.rules.protocol import Goal, Outcome, OverLimit, Rule
from dmc.rules.requests import PROBE_SIZE, AskHistory, Draw, Role, Steps
from dmc.values import Values, some

_SIZE, _LEAST_SIZE, _BUDGET_SHARE = 1 << 14, 32, 8
_LAST_SHELLS = 4  # They span a factor of 256 in distance.
_DIVERGES = (
    "The integrand{outputs} does not fall off towards the domain's edge: its mass is as large at "
    "the furthest points tried as nearer in. The integral seems to diverge, or to converge only by "
    "cancellation{so}. If it converges, substitute a variable in which it falls off faster, or "
    "rescale x so that its mass lies near 1."
)
_FAR_MASS = (
    "The integrand{outputs} has a mass of about {mass:.2g} so far out that the run's points hardly "
    "reach it, so the interval is not guaranteed. Pass adapt=True (--adapt), if you have not; or "
    "split the domain where that mass lies, and integrate the parts."
)


def surveyed(rule_for: Callable[[Goal], Rule], goal: Goal) -> Rule:
    size = (yield from affordable(goal, _BUDGET_SHARE * _SIZE)) // _BUDGET_SHARE
    if size < _LEAST_SIZE:
        return (yield from rule_for(goal))
    shape = (yield Draw(PROBE_SIZE, Role.PROBE)).shape
    tuning = {"tails": shape[0] if shape else 1}
    draw = Draw(0, reduce=Shells(), name="tails", tuning=tuning, estimates=False, series="tails")
    # The first stage of a series makes many tiny calls, so it is kept short.
    masses = yield replace(draw, size=PROBE_SIZE)
    masses = masses.merge((yield replace(draw, size=size - PROBE_SIZE, continues=True)))
    names = ((yield AskHistory()).names or ())[: tuning["tails"]]
    diverges = _diverges(masses).reshape(shape)
    if not some(diverges):
        outcome = yield from rule_for(goal)
        if not masses.total.any():
            outcome = doubted_if_blank(outcome)
        doubt = _unseen(masses, outcome, (yield from _reach()), names)
        return replace(outcome, doubts=(doubt, *outcome.doubts)) if doubt else outcome
    outputs = which_outputs(diverges, names)
    try:
        outcome = yield from rule_for(replace(goal, limit=min(goal.limit, PATIENCE)))
    except OverLimit:
        raise SampleError(_DIVERGES.format(outputs=outputs, so="")) from None
    doubt = _DIVERGES.format(outputs=outputs, so=", so the interval is not guaranteed")
    return replace(outcome, doubts=(doubt, *outcome.doubts))


def _diverges(masses: Masses) -> np.ndarray:
    """A tail of x^−1.125 or slower counts: no number of samples would reach its mass."""
    last = masses.total[-_LAST_SHELLS:].sum(axis=0)
    before = masses.total[-2 * _LAST_SHELLS : -_LAST_SHELLS].sum(axis=0)
    return (last >= before / 2) & (last > 1e-14 * masses.total.sum(axis=0))


def _reach() -> Steps[int]:
    """The evaluations of the last stage that the answer rests on."""
    history = yield AskHistory()
    answers = [stage.evaluations for stage in history.stages if stage.draw.role.certifies]
    return max(answers, default=0)


def _unseen(masses: Masses, outcome: Outcome, reach: int, names: tuple[str, ...]) -> str | None:
    """A shell's mass over its height is the chance that one of the run's points meets it."""
    value, low, high = outcome.interval
    mass = masses.total / masses.moments.n
    is_rare = (reach * mass < 3 * masses.height) & (masses.height > 20 * abs(value))
    missed: Values = (mass * is_rare).sum(axis=0).reshape(np.shape(value))
    if not some(matters := missed > (high - low) / 4):
        return None
    return _FAR_MASS.format(outputs=which_outputs(matters, names), mass=np.max(missed * matters))

"""Any integral's rule, and then a look for a pole that is too faint for its samples to feel.

The look's points are fixed, and its stages are checks: they move no stream and spend no α, and what
they show can only withdraw a guarantee.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmc.errors import SampleError
from dmc.reductions.listing import Listing
from dmc.rules.driver import relay
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, OverLimit, Rule
from dmc.rules.requests import AskBudget, AskHistory, Draw, DrawUntil, Look, Role, Steps, draws_of
from dmc.theory import poles
from dmc.theory.poles import Places, Ray

PATIENCE = 10**8  # the limit of a run whose integral seems to diverge
NO_NUMBER = 1e270  # A sample must be finite, so this stands for a point that gave no number.

_SHARE, _BUDGET_SHARE, _MOST_POINTS = 12, 200, 1 << 13  # The scan takes one point in this many.
_SPARED = 500  # of a budget, so that all the checks together stay within 1 % of it
_STEEP = 64  # A logarithm stays below this many times its value at a base.
_MOST_LADDERS, _MOST_ZOOMS, _LEAST_CALL = 4, 2, 32
_ZOOM = np.arange(-20, 20) / 8 + 0.03  # in cells of the step before
_DIVERGES = (
    "The integrand{outputs} grows without bound near {place}, so fast that the integral seems to "
    "diverge, or to converge only by cancellation{so}. If it converges, substitute a variable that "
    "removes the singularity, or leave a gap around it."
)


@dataclass(frozen=True)
class PoleSearch:
    places: Places
    describe: Callable[[Ray], str]  # where a ray's last point lies, in the user's coordinates
    goal: Goal

    def around(self, rule: Rule) -> Rule:
        """Look after the rule, or as soon as it turns out to be long: it might never end."""
        has_looked = False

        def serve(request: Any) -> Steps[Any]:
            nonlocal has_looked
            if not (has_looked or self.goal.budgeted) and any(map(_is_long, draws_of(request))):
                has_looked = True
                if found := (yield from self._look()):
                    raise SampleError(f"{found} To go on all the same, set max_samples.")
            return (yield request)

        try:
            outcome = yield from relay(rule, serve)
        except OverLimit as over:
            raise OverLimit(over.size, (yield from self._look()) or over.cause) from None
        so = ", so the interval is not guaranteed"
        doubt = "" if has_looked else (yield from self._look(so))
        return replace(outcome, doubts=(doubt, *outcome.doubts)) if doubt else outcome

    def _look(self, so: str = "") -> Steps[str]:
        history = yield AskHistory()
        most = min(history.n_samples // _SHARE, _MOST_POINTS)
        if self.goal.max_samples:
            most = min(most, max(self.goal.max_samples - _SPARED, 0) // _BUDGET_SHARE)
        rays = _first_rays(self.places, most)
        if not any(ray.axes for ray in rays):
            return ""
        scanned = list(zip(rays, (yield from _values(rays)), strict=True))
        ladders = [ray._replace(steps=poles.LADDER) for ray in _steepest(scanned)]
        for line, index in _roughest(scanned):
            ladders += yield from self._zoom(line, index)
        # Each ladder costs many points, which a short run of a slow integrand must not pay.
        ladders = ladders[-max(history.n_samples // _SHARE // len(poles.LADDER), 1) :]
        for ray, values in zip(ladders, (yield from _values(ladders)), strict=True):
            if any(found := [poles.is_pole(column, len(ray.axes)) for column in values.T]):
                names = (history.names or ())[: len(found)]
                outputs = which_outputs(np.array(found), names) if len(found) > 1 else ""
                return _DIVERGES.format(outputs=outputs, place=self.describe(ray), so=so)
        return ""

    def _zoom(self, line: Ray, index: int) -> Steps[list[Ray]]:
        """Close in on a rough point of a line. Returns a ladder on each side, if it stays rough."""
        centre, cell = line.steps[index], (line.steps[index + 1] - line.steps[index - 1]) / 2
        masses: list[np.ndarray] = []
        while cell > poles.DEEPEST / 256:
            if not (yield from self._has_time()):
                return []
            line, cell = line._replace(steps=centre + cell * _ZOOM), cell / 8
            if not (rough := poles.roughest((yield from _values([line]))[0])):
                return []
            centre, masses = line.steps[rough[0]], [*masses, rough[1] * cell]
            # A pole holds as much at every scale, and a jump or a weak singularity ever less.
            if (masses[-1] <= np.min(masses[:2], axis=0) / 32).all():
                return []
        return [line._replace(ends=(centre,), steps=side * poles.LADDER) for side in (1, -1)]

    def _has_time(self) -> Steps[bool]:
        """A stage that the clock cut short would cost the run its guarantee."""
        if not self.goal.timed or (yield AskHistory()).n_samples == self.goal.max_samples:
            return True
        return (yield AskBudget()).size > 0


def _is_long(draw: Draw) -> bool:
    return not isinstance(draw, DrawUntil) and draw.size * draw.weight > PATIENCE


def _first_rays(places: Places, most: int) -> list[Ray]:
    rays = list(itertools.islice(poles.scan(places), most))
    return rays[: np.searchsorted(np.cumsum([len(ray.steps) for ray in rays]), most, "right")]


def _values(rays: list[Ray]) -> Steps[list[np.ndarray]]:
    if not rays:
        return []
    ends = np.cumsum([len(ray.steps) for ray in rays])
    tuning = {Look.KEY: "look for a pole", "rays": tuple(rays)}
    # Calls that are shorter than the run's own let several threads share a slow integrand.
    last = (yield AskHistory()).stages[-1]
    batch = max(last.evaluations // max(last.n_calls, 1) // 2, _LEAST_CALL)
    draw = Draw(int(ends[-1]), Role.CHECK, Listing(), tuning=tuning, estimates=False, batch=batch)
    values = (yield draw).values
    return np.split(np.where(abs(values) < NO_NUMBER / 1e20, values, np.nan), ends[:-1])


def _steepest(scanned: list[tuple[Ray, np.ndarray]]) -> list[Ray]:
    """The rays whose one point is far above its base, or gave no number. The steepest is last."""
    usual = {ray.base: abs(values[0]) for ray, values in scanned if not ray.axes}
    deep = [(ray, values[0]) for ray, values in scanned if ray.axes and len(values) == 1]
    heights = np.array([values for _, values in deep])
    pinned = np.array([[len(ray.axes)] for ray, _ in deep])
    with np.errstate(all="ignore"):
        rise = (abs(heights) / [usual[ray.base] + 1e-300 for ray, _ in deep]) ** (1 / pinned)
    # A corner that gave no number is usually too narrow for floating point.
    rise = np.where(np.isnan(rise), np.where(pinned == 1, _STEEP, 0), rise).max(axis=1)
    return [
        deep[i][0] for i in np.argsort(rise, kind="stable")[-_MOST_LADDERS:] if rise[i] >= _STEEP
    ]


def _roughest(scanned: list[tuple[Ray, np.ndarray]]) -> list[tuple[Ray, int]]:
    found = [
        (float(np.max(rough[1] / np.fmax.reduce(abs(values), initial=1e-300))), ray, rough[0])
        for ray, values in scanned
        if len(values) > 1 and (rough := poles.roughest(values))
    ]
    return [each[1:] for each in sorted(found, key=lambda each: each[0])[-_MOST_ZOOMS:]]

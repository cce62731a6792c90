"""`dmc.plan`: what a run would cost, from a short pilot."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dmc import errors, settings
from dmc.api.options import Options, checked_options
from dmc.api.plan.bounds import published_bounds
from dmc.api.plan.pilot import Pilot, run_pilot
from dmc.api.plan.report import Cost, Plan
from dmc.api.sources import source_for
from dmc.methods.median_of_stops import MedianOfStops
from dmc.methods.rare_event import RareEvent
from dmc.reductions.moments import Moments
from dmc.rules.advice import for_dear_bound
from dmc.rules.floor import floor_size
from dmc.rules.forecast import forecast
from dmc.rules.outputs import reported, which_outputs
from dmc.rules.protocol import Forecast, Goal, Method
from dmc.sources.sampler import Sampler, Source
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Tolerance

_SCALES = (10.0, 2.0, 1.0, 0.5, 0.1)


def plan(
    sampler: Sampler,
    *,
    pilot_seconds: float = 1.0,
    domain: Any = None,
    points: str = "iid",
    **options: Any,
) -> Plan:
    """Forecast a run's samples and time on this cluster, also at other tolerances.

    Parameters
    ----------
    sampler, **options
        As for `estimate`. A tolerance is required; a `checkpoint` is left alone.
    pilot_seconds
        About how long to sample. The pilot draws at least 32 samples.
    domain, points
        As for `integrate`, if `sampler` is an integrand.
    """
    checked = checked_options(**options)
    result = make_plan(source_for(sampler, checked, domain, points), checked, {}, pilot_seconds)
    for message in result.warnings:
        warnings.warn(message, errors.Warning, stacklevel=2)
    return result


def check_plan(options: Options, pilot_seconds: float) -> None:
    settings.real("pilot_seconds", pilot_seconds, above=0)
    if not options.goal.tolerance.given:
        raise errors.SettingError("A plan is for a tolerance: give abs_tol or rel_tol.")
    if not options.method.plannable:
        raise errors.SettingError(
            f"A pilot cannot forecast {options.method}. Plan with dmc.Rounds(), which costs more."
        )


def make_plan(
    source: Source, options: Options, parameters: Mapping[str, Any], pilot_seconds: float
) -> Plan:
    check_plan(options, pilot_seconds)
    source.check(parameters)
    method = options.method
    pilot = run_pilot(source, options, parameters, pilot_seconds)
    moments, doubts = (pilot.moments, ()) if pilot.forecaster else _assumed_moments(method, pilot)
    relative = np.max(pilot.goal.tolerance.relative)
    forecasts = {s: _forecast(options, pilot, moments, s) for s in _SCALES if s * relative < 1}
    costs = {s: _cost(options, pilot, s, forecast) for s, forecast in forecasts.items()}
    dear = None if pilot.forecaster else for_dear_bound(method, pilot.goal, moments)
    notes = (*pilot.estimate.notes, *forecasts[1].notes, *filter(None, [dear]))
    return Plan(
        n_samples=costs[1].n_samples,
        seconds=costs[1].seconds,
        status=costs[1].status,
        alternatives=tuple(costs.values()),
        bounds=published_bounds(method, pilot.goal, pilot.moments, pilot.weight),
        rate=pilot.rate,
        threads=pilot.threads,
        mean=pilot.estimate.value,
        std=pilot.estimate.std,
        kurtosis=pilot.estimate.kurtosis,
        pilot_samples=pilot.estimate.n_samples,
        warnings=pilot.estimate.warnings + doubts,
        notes=notes,
        method=str(method),
        name=pilot.estimate.name,
        statistic=method.estimand.statistic,
    )


def _forecast(options: Options, pilot: Pilot, moments: Moments, scale: float) -> Forecast:
    tolerance = Tolerance(*(scale * values for values in pilot.goal.tolerance))
    goal = replace(pilot.goal, tolerance=tolerance, max_samples=None, limit=UNREACHABLE)
    budget = min(options.goal.max_samples or UNREACHABLE, _samples_in_time(options, pilot, goal))
    if budget < UNREACHABLE:
        goal = replace(goal, max_samples=max(int(budget) // pilot.weight, 1))
    floor = floor_size(goal, goal.tolerance.at(reported(goal, moments.mean))) * pilot.weight
    if floor > options.goal.limit and not goal.budgeted:
        goal = replace(goal, floor=0.0)  # the run would leave it out
    return pilot.forecaster(goal) if pilot.forecaster else forecast(options.method, goal, moments)


def _samples_in_time(options: Options, pilot: Pilot, goal: Goal) -> float:
    if not options.max_seconds:
        return UNREACHABLE
    # Samples that differ in cost have no one rate, so that of the whole run is taken.
    if pilot.forecaster and (whole := pilot.forecaster(goal)).thread_seconds:
        return options.max_seconds * whole.n_samples * pilot.threads / whole.thread_seconds
    return options.max_seconds * pilot.rate


def _cost(options: Options, pilot: Pilot, scale: float, forecast: Forecast) -> Cost:
    # The pilot has learned any density already, which the run would have to do again.
    learning = pilot.estimate.details.get("density", {}).get("evaluations", 0)
    n_samples = forecast.n_samples * pilot.weight + learning
    n_samples = min(n_samples, options.goal.max_samples or n_samples)
    status = "met" if forecast.met else "budget"
    if not options.goal.budgeted and n_samples > options.goal.limit:
        status = "refused"
    if forecast.n_samples >= UNREACHABLE:
        return Cost(scale, None, None, status)
    busy = forecast.thread_seconds
    seconds = n_samples / pilot.rate if busy is None else busy / pilot.threads
    return Cost(scale, n_samples, seconds + forecast.n_stages * pilot.latency, status)


def _assumed_moments(method: Method, pilot: Pilot) -> tuple[Moments, tuple[str, ...]]:
    """What to forecast with, and why the pilot may mislead."""
    moments, tolerance = pilot.moments, pilot.goal.tolerance
    longer = "A longer pilot (pilot_seconds) would tell more."
    if isinstance(method, RareEvent | MedianOfStops) and moments.mean == 0:
        largest = 3 * method.jump / moments.n  # the rule of three
        note = f"The pilot saw no event in {moments.n:,} samples, so the costs are lower limits."
        return moments._replace(mean=largest), (f"{note} {longer}",)
    noise = moments.std / np.sqrt(moments.n)
    vague = (tolerance.relative * (abs(moments.mean) + 3 * noise) > tolerance.absolute) & (
        abs(moments.mean) < 5 * noise
    )
    if np.any(vague):
        which = which_outputs(vague, pilot.goal.names)
        note = f"The pilot can hardly tell the mean{which} from 0, so a relative "
        return moments, (f"{note}tolerance may cost far more. {longer}",)
    if np.any(constant := moments.spread == 0) and not method.sequential:
        which = which_outputs(constant, pilot.goal.names)
        note = f"The pilot's samples{which} are identical. If it missed a rare "
        return moments, (f"{note}event, plan with dmc.RareEvent(). {longer}",)
    return moments, ()

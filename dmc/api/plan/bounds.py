"""The published bounds on cost, at the pilot's mean and standard deviation."""

import math

from dmc.methods.rare_event import RareEvent
from dmc.methods.rounds import Rounds
from dmc.methods.two_stage import TwoStage
from dmc.reductions.moments import Moments
from dmc.rules.planning import finest_precision
from dmc.rules.protocol import Goal, Method
from dmc.theory import mean_bounds, rare_event, two_stage
from dmc.theory.search import UNREACHABLE


def published_bounds(method: Method, goal: Goal, pilot: Moments, weight: int) -> dict[str, float]:
    """Those that concern this method and tolerance; `Plan.bounds` describes the keys."""
    if isinstance(method, RareEvent) and pilot.mean > 0:
        return _rare_event(method, goal, weight * method.high / pilot.mean)
    if isinstance(method, Rounds | TwoStage) and not goal.tolerance.has_relative:
        precision = finest_precision(goal.tolerance.absolute, pilot.std)
        normal = mean_bounds.student_size(precision, goal.alpha)
        exact = {"normal_exact": weight * normal} if normal < UNREACHABLE else {}
        return exact | _two_stage(method, goal, precision, weight)
    return {}


def _two_stage(
    method: Rounds | TwoStage, goal: Goal, precision: float, weight: int
) -> dict[str, float]:
    alpha = goal.alpha
    chosen = method.settings_for(goal) if isinstance(method, TwoStage) else None
    kurtosis = chosen.kurtosis if chosen else float(method.kurtosis or 0)
    if two_stage.n_sigma_for(two_stage.stage_risk(alpha), 2.0, kurtosis) >= UNREACHABLE:
        return {}
    best = two_stage.cheapest_settings(precision, alpha, kurtosis, beta=alpha)
    least = two_stage.cost_bound(precision, alpha, best, beta=alpha)
    if least >= UNREACHABLE:
        return {}
    bounds = {
        "two_stage_best": weight * least,
        "best_n_sigma": best.n_sigma,
        "best_inflation": best.inflation,
    }
    if chosen:
        bounds["two_stage"] = weight * two_stage.cost_bound(precision, alpha, chosen, beta=alpha)
    return bounds


def _rare_event(method: RareEvent, goal: Goal, per_event: float) -> dict[str, float]:
    error = goal.tolerance.relative
    upper = method.threshold(error, goal.alpha) + 1
    if not upper * per_event < UNREACHABLE:
        return {}
    if method.criterion == "rmse":
        lower = rare_event.rmse_cost_lower(error)
    else:
        lower = rare_event.cost_lower(error, goal.alpha)
        upper = max(upper, rare_event.cost_upper(error, goal.alpha))
    return {
        "rare_event_upper": math.ceil(upper * per_event),
        "rare_event_lower": math.floor(lower * per_event),
    }

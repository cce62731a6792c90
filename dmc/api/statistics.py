"""Makes a method of `statistic=`, and refuses the combinations that have no proof."""

from dataclasses import replace
from typing import Any

from dmc.errors import SettingError, SettingTypeError
from dmc.methods.quantile import Quantile
from dmc.methods.ratio import Ratio
from dmc.methods.rounds import Rounds
from dmc.methods.statistic import Statistic, StatisticRounds
from dmc.rules.protocol import Goal, Method
from dmc.sources.controls import Controlled
from dmc.sources.domains.kinds import Box, Domain
from dmc.sources.domains.region import Region
from dmc.sources.exploring import Surveyed
from dmc.sources.integral import Integral, QuasiIntegral
from dmc.sources.integral_ratio import SurveyedRatio
from dmc.sources.sampler import Source


def with_statistic(statistic: Any, method: Any, goal: Goal, adapt: bool) -> tuple[Method, Goal]:
    """The method and the goal of a run. `method` is the user's, or None."""
    if not isinstance(statistic, Statistic):
        raise SettingTypeError(
            "statistic must be None for the mean, or one object such as dmc.Quantile(0.99), "
            f"dmc.Shortfall(0.975) or dmc.Ratio(), not {statistic!r}."
        )
    if not isinstance(method, Rounds | None):
        remedy = "" if isinstance(statistic, Quantile) else ", or pass dmc.Rounds(kurtosis=…)"
        raise SettingError(f"{method} is for a mean, not for {statistic}. Leave it out{remedy}.")
    if adapt:
        raise _no_proof(statistic, "a learned density", "Leave out adapt.")
    kurtosis = method.kurtosis if method and not isinstance(statistic, Quantile) else None
    if isinstance(statistic, Ratio):
        goal = replace(goal, denominator=statistic.denominator)
    return StatisticRounds(statistic, kurtosis), goal


def fitted_source(source: Source, method: Method) -> Source:
    """The source, if its samples have the law that the method's statistic is about."""
    if not isinstance(method, StatisticRounds):
        return source
    statistic = method.statistic
    inner = source.inner if isinstance(source, Surveyed) else source
    if isinstance(inner, Controlled):
        raise _no_proof(statistic, "control variates", "Pass the function without with_controls.")
    if isinstance(inner, QuasiIntegral):
        raise _no_proof(statistic, "Sobol' or lattice points", "Use points='iid'.")
    if isinstance(statistic, Ratio):
        return source if inner is source else SurveyedRatio(source.function, inner)
    if inner is not source:
        raise SettingError(
            f"{statistic} needs points that have a law, and an infinite or varying limit gives "
            "none. Give finite, constant bounds, or SciPy distributions."
        )
    return (
        replace(source, domain=_as_law(source.domain)) if isinstance(source, Integral) else source
    )


def _as_law(domain: Domain) -> Domain:
    """A box's volume turns a mean into an integral, but a quantile is a value of the function."""
    if isinstance(domain, Region):
        return Region(tuple(map(_as_law, domain.parts)))
    return replace(domain, volume=1.0) if isinstance(domain, Box) else domain


def _no_proof(statistic: Statistic, what: str, remedy: str) -> SettingError:
    return SettingError(f"{statistic} has no proof under {what}; only a mean has. {remedy}")

"""The published two-stage algorithm, with its iterations for relative error."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from dmc import settings
from dmc.errors import SettingError
from dmc.reductions.moments import Moments
from dmc.rules.advice import for_rare_events
from dmc.rules.budget import (
    SETTINGS_ALONE,
    affordable,
    draw_affordable,
    refuse_over_limit,
    unbounded,
)
from dmc.rules.checks.bounds import kurtosis_doubts
from dmc.rules.floor import SETS_THE_COST, floor_doubts, floor_size, floored
from dmc.rules.history import History
from dmc.rules.outputs import which_outputs
from dmc.rules.planning import finest_precision
from dmc.rules.protocol import Goal, Method, Outcome, Rule
from dmc.rules.requests import Draw, Note, Role, Steps
from dmc.theory import two_stage as theory
from dmc.theory.mean_bounds import precision_of, sample_size
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval, Tolerance
from dmc.values import Values, larger, plain, some


@dataclass(frozen=True, kw_only=True)
class TwoStage(Method):
    """The algorithm of Hickernell, Jiang, Liu and Owen: bound the variance, then draw the mean.

    Any two of `n_sigma`, `inflation` and `kurtosis` fix the third. Given fewer, `inflation`
    defaults to 1.1, and then `kurtosis` to 100.

    Parameters
    ----------
    n_sigma
        The size of the variance stage.
    inflation
        The factor, above 1, that turns its standard deviation into a bound on σ.
    kurtosis
        The assumed bound on E(Y − μ)⁴/σ⁴.
    min_mean_samples
        The least size of the mean stage at an absolute tolerance. The default is `n_sigma`;
        1 gives the paper's bare rule.
    sigma_guess
        A guess of σ, in place of `n_sigma` and `inflation`: they are then those that make the
        published bound on the cost least at the absolute tolerance. A wrong guess costs samples,
        and never the guarantee.
    first_size
        The size of the first step towards a relative tolerance. The default is `n_sigma`.
    shrink
        Each further step narrows the interval by this factor at least.
    risk_base
        Each further step gets about 1/risk_base of the risk of the one before.
    """

    n_sigma: int | None = None
    inflation: float | None = None
    kurtosis: float | None = None
    min_mean_samples: int | None = None
    sigma_guess: float | None = None
    first_size: int | None = None
    shrink: float = 0.5
    risk_base: float = 2.0

    def __post_init__(self) -> None:
        if None not in (self.n_sigma, self.inflation, self.kurtosis):
            raise SettingError(
                "Any two of n_sigma, inflation and kurtosis fix the third: drop one."
            )
        if self.sigma_guess is not None and (self.n_sigma, self.inflation) != (None, None):
            raise SettingError("sigma_guess chooses n_sigma and inflation: give it or them.")
        narrower = "It is a factor: 0.5 halves the interval."
        settings.store(
            self,
            shrink=settings.real("shrink", self.shrink, above=0, below=1, hint=narrower),
            risk_base=settings.real("risk_base", self.risk_base, above=1, below=1e3),
        )
        checks = {
            "sigma_guess": lambda x: settings.real("sigma_guess", x, above=0),
            "first_size": lambda x: settings.whole("first_size", x),
            "n_sigma": lambda x: settings.whole("n_sigma", x, least=theory.LEAST_N_SIGMA),
            "inflation": lambda x: settings.real("inflation", x, above=1),
            "kurtosis": settings.kurtosis_bound,
            "min_mean_samples": lambda x: settings.whole("min_mean_samples", x),
        }
        for name, check in checks.items():
            if getattr(self, name) is not None:
                settings.store(self, **{name: check(getattr(self, name))})

    def resolve(self, alpha: float) -> theory.Settings:
        """All three settings at this α."""
        risk = theory.stage_risk(alpha)
        n_sigma, inflation, kurtosis = self.n_sigma, self.inflation or 1.1, self.kurtosis or 100.0
        if n_sigma is None:
            n_sigma = theory.n_sigma_for(risk, inflation, kurtosis)
        elif self.kurtosis is None:
            kurtosis = theory.kurtosis_max(risk, n_sigma, inflation)
        else:
            inflation = theory.inflation_for(risk, n_sigma, kurtosis)
        if kurtosis < 1 or inflation == math.inf:
            enough = theory.n_sigma_for(risk, self.inflation or 2.0, self.kurtosis or 3.0)
            raise SettingError(
                f"n_sigma={n_sigma} is too small at alpha={alpha:.3g} for each output: "
                + ("no law has so low a kurtosis" if kurtosis < 1 else "no inflation is enough")
                + f" ({kurtosis:.4g}). Raise n_sigma to {enough}, or leave it out."
            )
        return theory.Settings(n_sigma, inflation, kurtosis)

    def settings_for(self, goal: Goal) -> theory.Settings:
        if self.sigma_guess is None:
            return self.resolve(goal.alpha)
        precision = float(np.min(goal.tolerance.absolute)) / self.sigma_guess
        kurtosis = self.resolve(goal.alpha).kurtosis
        return theory.cheapest_settings(precision, goal.alpha, kurtosis, beta=goal.alpha)

    def check(self, goal: Goal) -> None:
        self.resolve(goal.alpha)
        if self.sigma_guess is not None and not np.all(goal.tolerance.absolute):
            raise SettingError(
                "sigma_guess chooses n_sigma for an absolute tolerance. Give abs_tol too, or "
                "leave sigma_guess out."
            )

    def kurtosis_bound(self, goal: Goal) -> float:
        return self.resolve(goal.alpha).kurtosis

    def lowered(self, kurtosis: float) -> "TwoStage":
        return replace(self, n_sigma=None, kurtosis=kurtosis)

    def doubts(self, goal: Goal, history: History, interval: Interval) -> tuple[str, ...]:
        return kurtosis_doubts(goal, history.pooled(), self.kurtosis_bound(goal), "TwoStage")

    def assumption(self, goal: Goal) -> str:
        kurtosis = self.kurtosis_bound(goal)
        return f"The samples are independent, with a kurtosis of at most {kurtosis:.4g}."

    def rule(self, goal: Goal) -> Rule:
        n_sigma, inflation, kurtosis = self.settings_for(goal)
        refuse_over_limit(goal, n_sigma, SETTINGS_ALONE)
        pilot = yield from draw_affordable(goal, Draw(n_sigma))
        if pilot.n < n_sigma:
            return Outcome(unbounded(pilot), False, pilot)
        stages = _MeanStages(goal, pilot, inflation * pilot.std, kurtosis**0.75)
        if goal.tolerance.has_relative:
            first = self.first_size or n_sigma
            outcome = yield from stages.relative(first, self.shrink, self.risk_base)
        else:
            outcome = yield from stages.absolute(self.min_mean_samples or n_sigma)
        unguarded = floor_doubts(goal, outcome.interval.value) if outcome.met else ()
        return replace(outcome, doubts=outcome.doubts + unguarded)


@dataclass(frozen=True)
class _MeanStages:
    """What follows the variance stage, which found σ ≤ `sigma`."""

    goal: Goal
    pilot: Moments
    sigma: Values
    third: float

    def absolute(self, least: int) -> Rule:
        tolerance, risk = self.goal.tolerance, theory.stage_risk(self.goal.alpha)
        needed = self._size(tolerance.absolute, risk) if tolerance.given else UNREACHABLE
        size = yield from self._with_floor(max(least, needed), tolerance.absolute)
        main = yield from draw_affordable(self.goal, Draw(size, Role.ANSWER))
        if not main.n:
            return Outcome(unbounded(self.pilot), False, self.pilot)
        half_width = tolerance.absolute if main.n >= needed else self._half_width(main.n, risk)
        half_width = floored(self.goal, half_width, main.mean, main.n)
        interval, met = tolerance.judge(main.mean, half_width)
        yield interval
        return Outcome(interval, met, self.pilot.merge(main), self._doubts(main))

    def relative(self, first_size: int, shrink: float, base: float) -> Rule:
        tolerance = self.goal.tolerance
        outcome = Outcome(unbounded(self.pilot), False, self.pilot)
        wanted, last_factor = first_size, math.inf
        for step in itertools.count(1):
            risk = theory.step_risk(self.goal.alpha, step, base)
            size = yield from affordable(self.goal, wanted)
            factor = precision_of(size, risk, self.third) if size else math.inf
            if size < wanted and factor >= last_factor:
                break
            main = yield Draw(size, Role.ANSWER)
            half_width = floored(self.goal, self.sigma * factor, main.mean, size)
            interval, met = _judge(tolerance, main.mean, half_width)
            yield interval
            doubts = outcome.doubts or self._doubts(main)
            outcome = Outcome(interval, met, outcome.moments.merge(main), doubts)
            if met or size < wanted:
                break
            next_risk, last_factor = theory.step_risk(self.goal.alpha, step + 1, base), factor
            hopeful = tolerance.at(abs(main.mean) + half_width)
            target = _next_half_width(tolerance, main.mean, half_width, shrink)
            wanted = yield from self._with_floor(self._size(target, next_risk), target)
            refuse_over_limit(self.goal, max(wanted, self._size(hopeful, next_risk)))
        return outcome

    def _with_floor(self, size: int, half_width: Values) -> Steps[int]:
        if size < (floor := floor_size(self.goal, half_width)):
            yield Note(SETS_THE_COST)
        return max(size, floor)

    def _size(self, half_width: Values, risk: float) -> int:
        return sample_size(finest_precision(half_width, self.sigma), risk, self.third)

    def _half_width(self, n: int, risk: float) -> Values:
        return self.sigma * precision_of(n, risk, self.third)

    def _doubts(self, main: Moments) -> tuple[str, ...]:
        """The paper's kurtosis check, whose rate of false alarms is known for n ≥ n_sigma."""
        above = main.std > self.sigma
        if main.n < self.pilot.n or not some(above):
            return ()
        return (
            f"The mean stage's standard deviation{which_outputs(above, self.goal.names)} is above "
            "the variance stage's bound, so the kurtosis bound is in doubt and the interval is not "
            f"guaranteed. Pass a larger kurtosis, or method={for_rare_events(self.goal, main)}.",
        )


def _judge(tolerance: Tolerance, mean: Values, half_width: Values) -> tuple[Interval, bool]:
    interval, met = tolerance.judge(mean, half_width)
    if met and not tolerance.has_absolute:
        # The published value, whose worst relative error over the interval is least.
        ratio = half_width / (mean + (mean == 0))
        return interval._replace(value=mean * (1 - ratio * ratio)), met
    return interval, met


def _next_half_width(
    tolerance: Tolerance, mean: Values, half_width: Values, shrink: float
) -> Values:
    target = tolerance.at(larger(half_width, abs(mean) - half_width))
    # Of several outputs, one that passed only has to pass again, not to narrow.
    limit = np.where(tolerance.passes(mean, half_width), np.inf, half_width * shrink)
    return plain(np.minimum(limit, target))

"""Pilots that plan, and rounds that are certified from their own samples.

`Rounds`, `Bounded` and `CLT` differ only in their certificate. Planning sets the cost and never
the confidence: a round's size and risk are fixed before its fresh samples are drawn.
"""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from dmc.reductions.moments import EMPTY, Moments
from dmc.rules.budget import (
    SETTINGS_ALONE,
    affordable,
    draw_affordable,
    refuse_over_limit,
    unbounded,
)
from dmc.rules.floor import SETS_THE_COST, floor_doubts, floor_size, floored
from dmc.rules.protocol import Goal, Outcome, Rule
from dmc.rules.requests import Draw, Note, Role, Steps
from dmc.theory.search import UNREACHABLE, least_size
from dmc.theory.tolerance import Interval
from dmc.values import Values, every, larger

_MARGIN = 2.5  # standard errors by which a plan allows for the pilots' luck
_PILOT_SHARE = 8  # a pilot takes at most one part in this many of what the budget has left


def round_risk(alpha: float, round_number: int) -> float:
    """The share of α for round 0, 1, …; the shares sum to α."""
    return 0.9 * alpha * 0.1**round_number


class Certificate(ABC):
    """A half-width from a round's size and standard deviation."""

    def risk(self, alpha: float, round_number: int) -> float:
        return round_risk(alpha, round_number)

    @abstractmethod
    def least(self, risk: float) -> int:
        """The smallest round worth drawing."""

    @abstractmethod
    def half_width(self, n: int, risk: float, std: Values, expected: Values | None) -> Values:
        """`expected` is the std of earlier samples, if any: all that a choice may rest on."""

    def cautious_std(self, pooled: Moments, error: float) -> Values:
        """What to plan for, if the samples' spread has this relative `error`."""
        return pooled.std * _luck(pooled, error)

    def size(self, risk: float, std: Values, target: Values) -> int:
        """The least round that reaches the half-width `target` if its std is `std`."""
        return least_size(lambda n: every(self.half_width(n, risk, std, std) <= target))


class ScaledCertificate(Certificate):
    """A certificate that is a multiple of the standard deviation."""

    @abstractmethod
    def factor(self, n: int, risk: float) -> float: ...

    def half_width(self, n: int, risk: float, std: Values, expected: Values | None) -> Values:
        factor = self.factor(n, risk)
        return std * factor if factor < math.inf else std + factor

    def size(self, risk: float, std: Values, target: Values) -> int:
        precision = finest_precision(target, std)
        return least_size(lambda n: self.factor(n, risk) <= precision)


def finest_precision(target: Values, std: Values) -> float:
    """The least target/std over the outputs; a constant output asks for nothing."""
    if isinstance(std, float):
        return float(target) / std if std else math.inf
    with np.errstate(all="ignore"):
        return float(np.min(np.where(std > 0, target / std, np.inf)))


def certified_rounds(goal: Goal, certificate: Certificate) -> Rule:
    """Draw rounds until one passes, or until the budget allows no narrower one."""
    if not goal.tolerance.given:
        return (yield from _spend_budget(goal, certificate))
    pooled, best, best_width = EMPTY, None, math.inf
    for round_number in itertools.count():
        risk = certificate.risk(goal.alpha, round_number)
        pooled, wanted = yield from _plan(goal, certificate, risk, pooled)
        refuse_over_limit(goal, wanted)
        size = yield from affordable(goal, wanted)
        expected = pooled.std if pooled.n > 1 else None
        if not size or (best and size < wanted and _no_gain(certificate, size, risk, pooled, best)):
            break
        main = yield Draw(size, Role.ANSWER)
        pooled = pooled.merge(main)
        half_width = certificate.half_width(main.n, risk, main.std, expected)
        half_width = floored(goal, half_width, main.mean, main.n)
        interval, met = goal.tolerance.judge(main.mean, half_width)
        if met or best is None or every(half_width <= best_width):
            best, best_width = interval, half_width
            yield interval
        if met:
            return Outcome(interval, True, pooled, floor_doubts(goal, main.mean))
        if size < wanted:
            break
    return Outcome(best or unbounded(pooled), False, pooled)


def _no_gain(
    certificate: Certificate, size: int, risk: float, pooled: Moments, best: Interval
) -> bool:
    _, low, high = best
    expected = certificate.half_width(size, risk, pooled.std, pooled.std)
    return every(2 * expected >= high - low)


def _spend_budget(goal: Goal, certificate: Certificate) -> Rule:
    """With no tolerance there is one round, so it has all of α."""
    main = yield from draw_affordable(goal, Draw(UNREACHABLE, Role.ANSWER))
    if not main.n:
        return Outcome(unbounded(main), False, main)
    half_width = certificate.half_width(main.n, goal.alpha, main.std, None)
    interval = Interval.around(main.mean, floored(goal, half_width, main.mean, main.n))
    yield interval
    return Outcome(interval, False, main)


def _plan(
    goal: Goal, certificate: Certificate, risk: float, pooled: Moments
) -> Steps[tuple[Moments, int]]:
    """Draw pilots while they save more than they cost. Returns all samples, and a round's size."""
    least = certificate.least(risk)
    refuse_over_limit(goal, 2 * least, SETTINGS_ALONE)
    size, pilot = UNREACHABLE, max(least // 2, 8)
    while True:
        if pooled.n > 1:
            likely, size = _sizes(goal, certificate, risk, pooled)
            if size < UNREACHABLE and size - likely <= 6 * pooled.n:
                break
            pilot = 3 * pooled.n
            if likely > goal.limit and not goal.budgeted:
                refuse_over_limit(goal, _hopeful_size(goal, certificate, risk, pooled))
                pilot = pooled.n  # a refusal is likely: do not run far past its proof
        if (yield from affordable(goal, _PILOT_SHARE * pilot)) < _PILOT_SHARE * pilot:
            break
        pooled = pooled.merge((yield Draw(pilot)))
    size = max(size, 2 * least)
    low_mean = _low_mean(pooled, math.sqrt(2 / pooled.n)) if pooled.n > 1 else 0.0
    if size < (floor := floor_size(goal, goal.tolerance.at(low_mean))):
        yield Note(SETS_THE_COST)
        return pooled, floor
    return pooled, size


def _sizes(goal: Goal, certificate: Certificate, risk: float, pooled: Moments) -> tuple[int, int]:
    """The round that the pooled samples call for, and one that passes in spite of their luck."""
    std = pooled.std
    likely = certificate.size(risk, std, goal.tolerance.at(pooled.mean))
    error = math.sqrt(1 / pooled.n + 1 / likely)
    high_std = certificate.cautious_std(pooled, error)
    return likely, certificate.size(risk, high_std, goal.tolerance.at(_low_mean(pooled, error)))


def _low_mean(pooled: Moments, error: float) -> Values:
    """The least size of the mean that a plan reckons with, `error` being in standard deviations."""
    return larger(abs(pooled.mean) - _MARGIN * pooled.std * error, 0.0)


def _hopeful_size(goal: Goal, certificate: Certificate, risk: float, pooled: Moments) -> int:
    """The round needed even if the mean is at the far end of the pooled samples' interval."""
    std = pooled.std
    high_mean = abs(pooled.mean) + certificate.half_width(pooled.n, risk, std, std)
    low_std = std / _luck(pooled, 1 / math.sqrt(pooled.n))
    return certificate.size(risk, low_std, goal.tolerance.at(high_mean))


def _luck(pooled: Moments, error: float) -> Values:
    """The factor by which a standard deviation may be off."""
    return (1 + _MARGIN * error * larger(pooled.kurtosis - 1, 0.0) ** 0.5) ** 0.5

"""The sizes that each rule asks for."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmc
from dmc.reductions.moments import Moments
from dmc.rules.protocol import Goal
from dmc.rules.requests import Draw, Role
from dmc.theory import mean_bounds, two_stage
from dmc.theory.tolerance import Tolerance
from tests.simulated import Normal, TwoPoint, simulate, total


def seen(n, mean, std):
    return Moments(n, mean, std * math.sqrt((n - 1) / n), 0.0, 3.0)


def finish(rule, answer):
    try:
        while not isinstance(request := rule.send(answer), Draw):
            answer = None
    except StopIteration as stop:
        return stop.value
    return request


@pytest.mark.parametrize(
    "method",
    [
        dmc.TwoStage(),
        dmc.TwoStage(kurtosis=100),
        dmc.TwoStage(inflation=1.1, kurtosis=100),
        dmc.TwoStage(n_sigma=652417),
        dmc.TwoStage(n_sigma=652417, inflation=1.1),
        dmc.TwoStage(n_sigma=652417, kurtosis=100),
    ],
    ids=str,
)
def test_any_two_settings_fix_the_third(method):
    assert method.resolve(0.01) == pytest.approx((652417, 1.1, 100), rel=1e-5)


@pytest.mark.parametrize(("floor", "std"), [(None, 2.0), (None, 1e-4), (1, 1e-2), (1, 0.0)])
def test_the_two_stages(floor, std):
    method = dmc.TwoStage(n_sigma=1024, inflation=1.5, min_mean_samples=floor)
    rule = method.rule(Goal(Tolerance(0.01), 0.01))
    assert next(rule) == Draw(1024, Role.PILOT)
    precision = 0.01 / (1.5 * std) if std else math.inf
    size = mean_bounds.sample_size(precision, 1 - 0.99**0.5, 2.590243368698372**0.75)
    assert rule.send(seen(1024, 9.0, std)) == Draw(max(size, floor or 1024), Role.ANSWER)
    outcome = finish(rule, seen(max(size, floor or 1024), 5.0, std))
    assert outcome.interval == (5.0, 4.99, 5.01)  # the variance stage's mean is not used


def test_the_relative_error_steps():
    third, sigma, mean = 2.590243368698372**0.75, 1.5, 0.05
    rule = dmc.TwoStage(n_sigma=1024, inflation=1.5).rule(Goal(Tolerance(0.0, 0.1), 0.01))
    next(rule)
    reply, size = finish(rule, seen(1024, mean, 1.0)), 1024
    for step in range(1, 6):
        assert reply == Draw(size, Role.ANSWER)
        half = sigma * mean_bounds.precision_of(size, two_stage.step_risk(0.01, step), third)
        reply = finish(rule, seen(size, mean, 1.0))
        if half <= 0.1 * mean:
            break
        target = min(half / 2, 0.1 * max(half, mean - half))
        size = mean_bounds.sample_size(target / sigma, two_stage.step_risk(0.01, step + 1), third)
    assert step == 3
    assert reply.met
    assert reply.interval == pytest.approx(
        (mean * (1 - half**2 / mean**2), mean - half, mean + half)
    )


@pytest.mark.parametrize(("std", "doubted"), [(1.49, False), (1.51, True)])
def test_the_kurtosis_check(std, doubted):
    rule = dmc.TwoStage(n_sigma=10**5, inflation=1.5).rule(Goal(Tolerance(0.01), 0.01))
    next(rule)
    draw = rule.send(seen(10**5, 0.0, 1.0))
    assert bool(finish(rule, seen(draw.size, 0.0, std)).doubts) == doubted


def test_the_two_stage_cost_bound_holds():
    method, rng = dmc.TwoStage(kurtosis=100), np.random.default_rng(0)
    bound = two_stage.cost_bound(1e-3, 0.01, method.resolve(0.01), beta=0.01)
    law = TwoPoint.at_kurtosis(100)
    totals = [total(simulate(method, law, rng, abs_tol=1e-3)[1]) for _ in range(200)]
    assert 0.8 * bound < max(totals) <= bound


@pytest.mark.parametrize(("ratio", "most"), [(100, 3.2), (1000, 1.6), (10_000, 1.1)])
def test_the_default_costs_little_more_than_the_clt(ratio, most):
    rng = np.random.default_rng(0)
    totals = [
        total(simulate(dmc.Rounds(), Normal(), rng, abs_tol=1 / ratio)[1]) for _ in range(200)
    ]
    assert 1 < np.mean(totals) / mean_bounds.clt_size(1 / ratio, 0.01) <= most


METHODS = [
    dmc.Rounds(20),
    dmc.TwoStage(kurtosis=20),
    dmc.Bounded(0, 1),
    dmc.CLT(),
    dmc.RareEvent(),
    dmc.MedianOfMeans(10),
    dmc.MedianOfStops(1, 1),
]


@settings(max_examples=300)
@given(st.sampled_from(METHODS), st.floats(0, 8), st.floats(-2.5, -0.1), st.integers(0, 99))
def test_no_rule_overspends_its_budget(method, log_budget, log_tolerance, seed):
    budget, rng = int(10**log_budget), np.random.default_rng(seed)
    outcome, stages = simulate(
        method, TwoPoint(0.1), rng, rel_tol=10**log_tolerance, max_samples=budget
    )
    assert total(stages) <= budget
    _, low, high = outcome.interval
    assert low <= high


@pytest.mark.parametrize(
    "method", [m for m in METHODS if type(m) is not dmc.MedianOfStops], ids=str
)
def test_a_budget_with_no_tolerance_is_spent(method):
    outcome, stages = simulate(method, TwoPoint(0.1), np.random.default_rng(0), max_samples=700_000)
    assert total(stages) == 700_000
    assert not outcome.met
    assert outcome.interval.high - outcome.interval.low < 0.01


@pytest.mark.parametrize(
    ("method", "budget"), [(dmc.TwoStage(), 600_000), (dmc.MedianOfStops(1, 1), 60_000)], ids=str
)
def test_a_variance_stage_or_a_group_is_never_cut_down(method, budget):
    rng = np.random.default_rng(0)
    outcome, _ = simulate(method, TwoPoint(0.1), rng, rel_tol=0.1, max_samples=budget)
    assert outcome.interval.high == math.inf
    assert outcome.interval.value == pytest.approx(0.1, rel=0.1)


def test_a_budget_that_barely_allows_an_interval_is_not_wasted_on_pilots():
    rng = np.random.default_rng(0)
    outcome, _ = simulate(dmc.Rounds(), Normal(), rng, abs_tol=1e-3, max_samples=13_000)
    assert outcome.interval.high < 1

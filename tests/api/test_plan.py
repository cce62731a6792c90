import json
import math
import time

import dask
import numpy as np
import pytest

import dmc
from dmc.theory import rare_event


def skewed(rng, n):
    return rng.exponential(size=n)


def event(rng, n):
    return rng.random(n) < 0.05


def quick_plan(sampler, **options):
    return dmc.plan(sampler, pilot_seconds=0.25, rng=0, **options)


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (skewed, {"abs_tol": 0.003}),
        (lambda rng, n: rng.random((n, 3)), {"rel_tol": [0.1, 0.002, 0.1]}),
        (skewed, {"rel_tol": 0.003, "method": dmc.TwoStage()}),
        (skewed, {"abs_tol": 0.01, "method": dmc.KnownVariance(1)}),
        (skewed, {"abs_tol": 0.003, "method": dmc.CLT()}),
        (event, {"abs_tol": 0.0005, "method": dmc.Bounded(0, 1)}),
        (event, {"rel_tol": 0.02, "method": dmc.RareEvent()}),
        (skewed, {"rel_tol": 0.02, "method": dmc.MedianOfMeans(1)}),
        (skewed, {"rel_tol": 0.02, "method": dmc.MedianOfStops(2, 2)}),
    ],
)
def test_the_forecast_is_near_the_run(sampler, options):
    plan = quick_plan(sampler, **options)
    run = dmc.estimate(sampler, rng=1, **options)
    assert plan.n_samples == pytest.approx(run.n_samples, rel=0.25)
    sizes = [cost.n_samples for cost in plan.alternatives]
    assert sizes == sorted(sizes)
    assert sizes[-1] > 10 * plan.n_samples


def test_the_time_follows_from_the_samplers_speed_and_the_threads():
    def sleepy(rng, n):
        time.sleep(n * 2e-3)
        return rng.random(n)

    with dask.config.set({"dmc.threads": 4}):
        plan = dmc.plan(sleepy, abs_tol=1e-3, pilot_seconds=0.3)
    assert plan.threads == 4
    assert plan.seconds >= plan.n_samples * 2e-3 / 4
    assert plan.seconds == pytest.approx(plan.n_samples / plan.rate, rel=0.05)


def test_the_two_stage_bounds(client):
    plan = quick_plan(skewed, abs_tol=1e-3, method=dmc.TwoStage(), client=client)
    assert plan.threads == 2
    assert plan.bounds["two_stage_best"] < plan.bounds["two_stage"]
    assert plan.n_samples < plan.bounds["two_stage"]
    best = dmc.TwoStage(
        n_sigma=plan.bounds["best_n_sigma"], inflation=plan.bounds["best_inflation"]
    )
    assert best.resolve(0.01).kurtosis == pytest.approx(100)


@pytest.mark.parametrize("criterion", ["confidence", "rmse"])
def test_the_rare_event_bounds(criterion):
    plan = quick_plan(event, rel_tol=0.1, method=dmc.RareEvent(criterion=criterion))
    assert plan.bounds["rare_event_lower"] < plan.n_samples <= plan.bounds["rare_event_upper"]
    if criterion == "confidence":
        assert plan.bounds["rare_event_upper"] == math.ceil(
            rare_event.cost_upper(0.1, 0.01) / plan.mean
        )
    assert "no rule needs fewer" in str(plan)


def test_a_lower_limit_does_not_depend_on_the_events_size():
    with pytest.warns(dmc.Warning, match="no event"):
        plan = quick_plan(lambda rng, n: np.zeros(n), rel_tol=0.1, method=dmc.RareEvent(1e6))
    assert plan.n_samples == pytest.approx(plan.pilot_samples / 3 * 1093.2, rel=1e-3)


def test_a_plan_tells_of_a_limit_or_a_budget_instead_of_raising():
    assert quick_plan(skewed, abs_tol=1e-9).status == "refused"
    plan = quick_plan(skewed, abs_tol=1e-9, max_samples=1e6)
    assert (plan.status, plan.n_samples) == ("budget", 10**6)
    endless = quick_plan(skewed, abs_tol=1e-100, name="<i>")
    assert json.loads(json.dumps(endless.to_dict(), allow_nan=False))["n_samples"] is None
    assert "endless" in str(endless)
    assert "<i>" not in endless._repr_html_()


@pytest.mark.parametrize(
    ("sampler", "method", "words"),
    [
        (lambda rng, n: np.zeros(n), dmc.RareEvent(), "no event.*lower limits"),
        (lambda rng, n: np.zeros(n), dmc.Rounds(), "identical"),
        (lambda rng, n: rng.standard_normal(n), dmc.Rounds(), "hardly tell the mean from 0"),
        (event, dmc.Rounds(3), "kurtosis"),
    ],
)
def test_a_pilot_that_may_mislead_says_so(sampler, method, words):
    with pytest.warns(dmc.Warning, match=words):
        quick_plan(sampler, rel_tol=0.1, method=method)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_samples": 10}, "for a tolerance"),
        ({"abs_tol": 1, "pilot_seconds": 0}, "pilot_seconds"),
        ({"abstol": 1}, "Did you mean 'abs_tol'"),
        ({"rel_tol": 0.1, "method": dmc.RareEvent()}, "one output"),
    ],
)
def test_wrong_calls(options, words):
    with pytest.raises(dmc.Error, match=words):
        dmc.plan(lambda rng, n: rng.random((n, 2)), **options)

"""The settings that the published algorithm leaves free."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dmc
from dmc.theory import mean_bounds, two_stage
from tests.simulated import Normal, TwoPoint, count_misses, simulate, too_many


@given(st.floats(1.05, 100), st.floats(1e-9, 0.5))
def test_the_steps_take_one_stages_risk_at_any_base(base, alpha):
    steps = range(1, math.ceil(40 / math.log(base)))
    kept = sum(math.log1p(-two_stage.step_risk(alpha, step, base)) for step in steps)
    assert -math.expm1(kept) == pytest.approx(two_stage.stage_risk(alpha), rel=1e-9)


def test_the_first_size_and_the_shrinking_factor_set_the_steps():
    method = dmc.TwoStage(kurtosis=3, first_size=50, shrink=0.1, risk_base=3)
    _, stages = simulate(method, Normal(1.0), np.random.default_rng(0), rel_tol=0.05)
    first, second, *_ = (size for name, size in stages if name == "mean")
    widths = [
        mean_bounds.precision_of(size, two_stage.step_risk(0.01, step, 3), 3**0.75)
        for step, size in enumerate((first, second), 1)
    ]
    assert first == 50
    assert widths[1] <= 0.1 * widths[0]


def test_other_steps_keep_the_promise():
    method = dmc.TwoStage(kurtosis=100, first_size=10, shrink=0.8, risk_base=1.3)
    law = TwoPoint.at_kurtosis(100, mean=0.5)
    assert not too_many(count_misses(method, law, 500, rel_tol=0.01, alpha=0.1), 500, 0.1)


def test_a_guess_of_sigma_gives_the_first_stage_that_a_plan_finds_best():
    def normal(rng, n):
        return rng.standard_normal(n)

    options = {"abs_tol": 0.01, "rng": 1}
    plan = dmc.plan(normal, method=dmc.TwoStage(), pilot_seconds=0.02, **options)
    guessed = dmc.estimate(normal, method=dmc.TwoStage(sigma_guess=plan.std), **options)
    assert guessed.stages[0].n_samples == plan.bounds["best_n_sigma"]
    assert guessed.n_samples < dmc.estimate(normal, method=dmc.TwoStage(), **options).n_samples
    n = plan.bounds["normal_exact"]
    widths = [stats.t.ppf(0.995, size - 1) * plan.std / size**0.5 for size in (n, n - 1)]
    assert widths[0] <= 0.01 < widths[1]
    assert f"{n:,}" in repr(plan)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shrink": 2}, "0.5 halves"),
        ({"risk_base": 1}, "above 1"),
        ({"first_size": 0}, "first_size"),
        ({"sigma_guess": 1, "n_sigma": 1000}, "give it or them"),
        ({"sigma_guess": 1}, "Give abs_tol"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(dmc.Error, match=message):
        dmc.estimate(lambda rng, n: rng.random(n), rel_tol=0.1, method=dmc.TwoStage(**settings))

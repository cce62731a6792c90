"""What Multilevel says of samplers and settings that are wrong, or only look it."""

import math
import re

import numpy as np
import pytest

import dmc
from tests.methods.multilevel.paths import call, digital, final_price

LIGHT = dmc.Multilevel(3, kurtosis=50)


def run(sampler, method=LIGHT, **options):
    return dmc.estimate(sampler, method=method, rng=1, **{"abs_tol": 0.2} | options)


def halving(rng, n, level):
    """The limit is 2, and the bias at level L is 2^-L."""
    return rng.normal(2.0**-level, 0.2 * 2.0**-level, n)


def whole_path(rng, n, level):
    return final_price(rng.standard_normal((n, 2**level)) * 2 ** (-level / 2), False)


def never_called(rng, n, level, strike=1):
    raise AssertionError("The refusal must come before any sample.")


@pytest.mark.parametrize("finest", [1, 2, 5])
def test_halves_from_different_randomness_are_named(finest):
    def uncoupled(rng, n, level):
        return whole_path(rng, n, level) - (whole_path(rng, n, level - 1) if level else 0)

    with pytest.warns(dmc.Warning, match="variances do not fall.*different randomness"):
        result = run(uncoupled, dmc.Multilevel(finest, kurtosis=10), abs_tol=1.5)
    assert result.guaranteed  # it is slow, and still right


def test_one_source_of_randomness_that_is_not_shared_is_found_too():
    with pytest.warns(dmc.Warning, match="different randomness"):
        run(lambda rng, n, level: call(rng, n, level) + rng.normal(0, 2, n), dmc.Multilevel(6))


@pytest.mark.parametrize("finest", [1, 2, 3, 4])
def test_variances_that_are_only_slow_to_fall_are_let_be(finest):
    assert not run(digital, dmc.Multilevel(finest), abs_tol=0.05).warnings


def test_a_coarse_half_that_is_not_the_level_below():
    with pytest.warns(dmc.Warning) as caught:
        run(lambda rng, n, level: call(rng, n, level) + 0.3 * (level > 0), abs_tol=0.1)
    assert re.search("means hardly fall.*coarse half", str(caught[0].message))


def test_a_large_bias_is_estimated_and_the_advised_level_does():
    with pytest.warns(dmc.Warning, match=r"bias .* about 0\.1[23] \(estimated, not proved\)"):
        coarse = run(halving, abs_tol=0.01)
    assert coarse.guaranteed
    assert coarse.low < 2 - 1 / 8 < coarse.high
    advised = int(re.search(r"finest=(\d+)", coarse.warnings[0])[1])
    assert 0.01 / 4 < 2.0**-advised < 0.01
    fine = run(halving, dmc.Multilevel(advised, kurtosis=50), abs_tol=0.01)
    assert fine.details["levels"]["bias"] == pytest.approx(2.0**-advised, rel=0.2)
    assert "not proved" in fine.notes[0]


def test_one_level_tells_nothing_of_the_bias():
    result = run(halving, dmc.Multilevel(0))
    assert result.low < 1 < result.high
    assert math.isnan(result.details["levels"]["bias"])


@pytest.mark.parametrize("constant", [(0,), (2,), (0, 1, 2, 3)], ids=str)
def test_constant_levels_give_the_right_answer_and_are_named(constant):
    def sampler(rng, n, level):
        return np.full(n, 2.0**-level) if level in constant else halving(rng, n, level)

    with pytest.warns(dmc.Warning, match=f"levels? {', '.join(map(str, constant))} are identical"):
        result = run(sampler)
    assert (result.status, result.guaranteed) == ("met", True)
    assert result.low <= 1.875 <= result.high


def test_dependence_is_named_by_its_level():
    def shared_shock(rng, n, level):
        return call(rng, n, level) + (rng.normal() if level == 2 else 0)

    with pytest.warns(dmc.Warning) as caught:
        assert not run(shared_shock).guaranteed
    assert "samples of level 2 within a call depend" in str(caught[0].message)


def test_an_error_prints_code_that_meets_it_again():
    def sampler(rng, n, level):
        return np.where((level == 2) & (rng.random(n) < 0.01), np.nan, rng.random(n))

    with pytest.raises(dmc.SampleError, match=r"sampler\(rng, n, level=2\)") as caught:
        run(sampler)
    code = str(caught.value).split("again:\n")[1]
    exec(f"if True:\n{code}", names := {"np": np, "sampler": sampler})
    assert np.isnan(names["samples"]).any()


@pytest.mark.parametrize("cost", [[8, 4, 2, 1], np.ones(4), [1e12, 1, 1e-12, 5]], ids=str)
def test_a_cost_that_is_untrue_gives_the_right_answer(cost):
    result = run(halving, dmc.Multilevel(3, cost=cost, kurtosis=10))
    assert (result.status, result.guaranteed) == ("met", True)
    assert result.low < 1.875 < result.high
    assert result.n_samples < 10**5


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"finest": -1}, "finest must be"),
        ({"finest": 2.5}, "whole number"),
        ({"finest": 256}, "number of the last level"),
        ({"finest": 2, "cost": [1, 2]}, "2 entries, but the levels 0 to 2 need 3"),
        ({"finest": 1, "cost": [1, 0]}, r"cost\[1\] must be"),
        ({"finest": 1, "cost": [math.nan, 1]}, r"cost\[0\] must be"),
        ({"finest": 1, "cost": 4}, "a number for each level"),
        ({"finest": 1, "cost": lambda level: 4**level}, "a number for each level"),
        ({"finest": 1, "cost": {0: 1, 1: 2}}, "a number for each level"),
        ({"finest": 1, "kurtosis": 0}, "kurtosis must be"),
    ],
)
def test_impossible_settings(settings, words):
    with pytest.raises(dmc.Error, match=words):
        dmc.Multilevel(**settings)


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (dmc.estimate, [lambda rng, n: 1 / 0], "keyword 'level'"),
        (dmc.plan, [lambda rng, n, steps: 1 / 0], "keyword 'level'"),
        (dmc.estimate, [dmc.from_seed(lambda seed: 1 / 0)], r"f\(seed, level\)"),
        (dmc.estimate, [lambda rng, n, level, strike: 1 / 0], "strike"),
        (dmc.estimate, [dmc.with_controls(never_called, [0.0])], "cannot use with_controls"),
        (dmc.integrate, [lambda x, level: 1 / 0, [(0, 1)]], "takes no domain"),
        (dmc.sweep, [never_called, {"level": [1, 2]}], "neither set nor swept"),
        (dmc.sweep, [never_called, {"strik": [1, 2]}], "Did you mean 'strike'"),
    ],
)
def test_what_cannot_be_served_is_refused_before_sampling(function, arguments, words):
    with pytest.raises(dmc.Error, match=words) as caught:
        function(*arguments, method=LIGHT, abs_tol=0.1)
    assert not isinstance(caught.value, dmc.SamplerError)


def test_a_statistic_is_refused():
    with pytest.raises(dmc.Error, match="Multilevel") as caught:
        run(never_called, statistic=dmc.Quantile(0.5))
    assert not isinstance(caught.value, dmc.SamplerError)


def test_a_budget_that_cannot_try_each_level_is_refused():
    with pytest.raises(dmc.Error, match="at least 20"):
        run(never_called, max_samples=19)


def test_a_relative_tolerance_on_a_mean_of_zero_is_refused():
    with pytest.raises(dmc.TooManySamples, match="may be 0"):
        run(lambda rng, n, level: rng.normal(0, 2.0**-level, n), abs_tol=0, rel_tol=1e-4)


@pytest.mark.parametrize("finest", [1, 3])
def test_values_in_place_of_corrections_are_doubted(finest):
    def values(rng, n, level):
        return 10 + 0.5**level + rng.standard_normal(n)

    with pytest.warns(dmc.Warning, match="fine value minus the coarse one"):
        assert not run(values, dmc.Multilevel(finest), abs_tol=0.1).guaranteed

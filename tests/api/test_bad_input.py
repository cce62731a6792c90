"""Each mistake gets an error or a warning that names its cause."""

import math
import re
import sys

import dask
import numpy as np
import pytest

import dmc


def uniform(rng, n):
    return rng.random(n)


def untouched(rng, n):
    raise AssertionError("a wrong call must be refused before any sampling")


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"abs_tol": 0}, ValueError, "give a tolerance"),
        ({"abs_tol": -1}, ValueError, "abs_tol must be .* at least 0"),
        ({"abs_tol": math.nan}, ValueError, "abs_tol must be a finite"),
        ({"abs_tol": math.inf}, ValueError, "abs_tol must be a finite"),
        ({"abs_tol": "0.1"}, TypeError, "abs_tol must be a number"),
        ({"abs_tol": []}, ValueError, "one for each output"),
        ({"abs_tol": [0.1, 0]}, ValueError, "Output 1 has no tolerance"),
        ({"abs_tol": [1, 1], "rel_tol": [0.1] * 3}, ValueError, "differ in length"),
        ({"rel_tol": 5}, ValueError, "0.01 for 1 %"),
        ({"alpha": 0}, ValueError, "alpha must be"),
        ({"alpha": 99}, ValueError, "0.01 for a confidence of 99"),
        ({"max_samples": 0}, ValueError, "max_samples"),
        ({"max_samples": 1.5}, ValueError, "whole number"),
        ({"max_samples": True}, TypeError, "max_samples"),
        ({"max_seconds": -1}, ValueError, "max_seconds"),
        ({"batch_size": 0}, ValueError, "batch_size"),
        ({"rng": -1}, ValueError, "negative"),
        ({"rng": 0.5}, TypeError, "rng must be"),
        ({"method": dmc.TwoStage}, TypeError, r"dmc.TwoStage\(\)"),
        ({"method": "Rounds"}, TypeError, r"dmc.Rounds\(\)"),
        ({"client": "tcp://127.0.0.1:1"}, TypeError, r"Client\(address\)"),
        ({"progress": "yes"}, TypeError, "progress must be"),
        ({"name": 3}, TypeError, "name must be"),
        ({"method": dmc.TwoStage(n_sigma=100, kurtosis=50)}, ValueError, "no inflation is enough"),
        ({"method": dmc.TwoStage(n_sigma=10, inflation=1.1)}, ValueError, "Raise n_sigma"),
        ({"method": dmc.RareEvent()}, ValueError, "only rel_tol.*dmc.Bounded"),
        ({"method": dmc.MedianOfMeans(1)}, ValueError, "only rel_tol.*dmc.Rounds"),
        ({"method": dmc.KnownVariance(1), "rel_tol": 0.1}, ValueError, "only abs_tol.*dmc.Rounds"),
        (
            {"method": dmc.MedianOfStops(1, 1), "abs_tol": 0, "max_samples": 9},
            ValueError,
            "MedianOfMeans",
        ),
    ],
    ids=str,
)
def test_impossible_settings(options, kind, words):
    with pytest.raises(kind, match=words) as caught:
        dmc.estimate(untouched, **{"abs_tol": 0.1, **options})
    assert isinstance(caught.value, dmc.Error)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: dmc.Rounds(kurtosis=0), "not the excess"),
        (lambda: dmc.Rounds(kurtosis=math.nan), "kurtosis must be"),
        (lambda: dmc.TwoStage(kurtosis=0.5), "at least 1"),
        (lambda: dmc.TwoStage(inflation=1), "above 1"),
        (lambda: dmc.TwoStage(n_sigma=99, inflation=2, kurtosis=3), "drop one"),
        (lambda: dmc.Bounded(1, 0), "above 1"),
        (lambda: dmc.Bounded(0, math.inf), "finite"),
        (lambda: dmc.RareEvent(0), "above 0"),
        (lambda: dmc.RareEvent(estimator="best"), "'threshold' or 'mean'"),
        (lambda: dmc.RareEvent(estimator="threshold", criterion="rmse"), "only for"),
        (lambda: dmc.KnownVariance(1, third_moment=0.5), "standardised"),
        (lambda: dmc.MedianOfMeans(-1), "relative_variance"),
        (lambda: dmc.MedianOfStops(1, 0), "dispersion_max"),
        (lambda: dmc.vectorize(3), "takes a function"),
        (lambda: dmc.estimate(np.ones(9), abs_tol=1), r"function of \(rng, n\)"),
        (lambda: dmc.estimate(lambda rng: 1, abs_tol=1), "dmc.vectorize"),
        (lambda: dmc.estimate(uniform, abs_tol=[1, 1]), "2 entries.*one output"),
    ],
)
def test_impossible_methods_and_samplers(make, words):
    with pytest.raises(dmc.Error, match=words):
        make()


def spoiled(value):
    def sampler(rng, n):
        samples = rng.random((n, 3))
        samples[samples[:, 0] < 1e-4, 2] = value
        return samples

    return sampler


@pytest.mark.parametrize(
    ("sampler", "words"),
    [
        (lambda rng, n: rng.random(), "dmc.vectorize"),
        (lambda rng, n: rng.random(n + 1), r"Asked for 2 samples.*\(3,\)"),
        (lambda rng, n: (rng.random(n), rng.random(n)), "column_stack"),
        (lambda rng, n: rng.random((n, 2, 2)), "reshape"),
        (lambda rng, n: rng.random((n, 0)), "k outputs"),
        (lambda rng, n: rng.random((n, n)), "shape of one sample changed"),
        (lambda rng, n: [[1, 2], [3]], "not an array"),
        (lambda rng, n: None, "return statement"),
        (lambda rng, n: rng.random(n) * 1j, "complex"),
        (lambda rng, n: ["1"] * n, "dtype <U1"),
        (lambda rng, n: [[1, None]] * n, "Output 1 of sample 0 of a batch is None"),
        (lambda rng, n: np.ma.masked_less(rng.random((n, 2)) + [1, 0], 0.01), "Output 1 .* masked"),  # noqa: RUF005
        (dmc.vectorize(lambda rng: np.ma.masked), "masked"),
        (spoiled(math.nan), "Output 2 of sample .* is nan"),
        (spoiled(-math.inf), "Output 2 of sample .* is -inf"),
        (lambda rng, n: rng.choice([-1e308, 1e308], n), "too large"),
        (lambda rng, n: np.random.default_rng(1).random(n), "seeds itself"),
        (lambda rng, n: np.random.default_rng(1).random(n) < 0.01, "seeds itself"),
        (lambda rng, n: np.random.default_rng(1).random(n) + 0 * rng.random(), "seeds itself"),
    ],
)
def test_bad_samples(sampler, words):
    with pytest.raises(dmc.SampleError, match=words):
        dmc.estimate(sampler, abs_tol=1e-3, rng=0)


def test_the_recipe_draws_the_bad_batch_again(client):
    sampler = spoiled(math.nan)
    with pytest.raises(dmc.SampleError) as caught:
        dmc.estimate(sampler, max_samples=1e6, batch_size=100, client=client, rng=0)
    complaint, recipe = str(caught.value).split("To draw that batch again:\n")
    names = {"np": np, "sampler": sampler}
    exec("if True:\n" + recipe, names)
    assert math.isnan(names["samples"][int(complaint.split()[4]), 2])


class Unpicklable(Exception):
    def __init__(self, a, b):
        super().__init__(f"{a} and {b}")


def faulty(rng, n):
    raise Unpicklable("this", "that")


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_sampler_that_raises_shows_its_own_traceback(client, on_cluster):
    with pytest.raises(dmc.SamplerError) as caught:
        dmc.estimate(faulty, abs_tol=1, client=client if on_cluster else None)
    text = str(caught.value)
    assert 'test_bad_input.py", line' in text
    assert 'raise Unpicklable("this", "that")' in text
    assert "Unpicklable: this and that" in text
    assert text.count("File ") == 1


def test_a_sampler_that_exits():
    with pytest.raises(dmc.SamplerError, match="SystemExit: 3"):
        dmc.estimate(lambda rng, n: sys.exit(3), abs_tol=1)


@pytest.mark.parametrize(
    ("method", "shift", "words"),
    [
        (dmc.Bounded(0, 1), 1.5, r"is 1.5, outside the method's range \[0, 1\]"),
        (dmc.RareEvent(), -0.25, "is -0.25, outside"),
        (dmc.MedianOfMeans(1), -0.25, "is -0.25, outside"),
        (dmc.MedianOfStops(1, 1), -0.25, "is -0.25, outside"),
    ],
    ids=str,
)
def test_a_sample_outside_the_declared_range(method, shift, words):
    with pytest.raises(dmc.SampleError, match=words):
        dmc.estimate(
            lambda rng, n: shift * (rng.random(n) < 0.1), rel_tol=0.1, method=method, rng=0
        )


@pytest.mark.parametrize("method", [dmc.RareEvent(), dmc.MedianOfStops(1, 1)], ids=str)
def test_a_stopping_rule_takes_one_output(method):
    with pytest.raises(ValueError, match=r"one output.*dmc\.Bounded"):
        dmc.estimate(lambda rng, n: rng.random((n, 2)), rel_tol=0.1, method=method)


@pytest.mark.parametrize(
    "method", [dmc.Rounds(), dmc.TwoStage(), dmc.Bounded(0, 1), dmc.KnownVariance(1)], ids=str
)
@pytest.mark.parametrize("tolerance", [1e-9, 1e-300])
def test_a_mistyped_tolerance_is_refused(method, tolerance):
    with pytest.raises(dmc.TooManySamples, match=r"needs .*limit of 1e\+12.*max_samples"):
        dmc.estimate(uniform, abs_tol=tolerance, method=method, rng=0)


@pytest.mark.parametrize(
    ("method", "rel_tol"), [(dmc.Rounds(), 0.01), (dmc.TwoStage(), 1e-4)], ids=str
)
def test_a_relative_tolerance_on_a_zero_mean_is_refused(method, rel_tol):
    with pytest.raises(dmc.TooManySamples, match=r"\(about .* here\).*add an abs_tol"):
        dmc.estimate(lambda rng, n: rng.random(n) - 0.5, rel_tol=rel_tol, method=method, rng=0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": dmc.Rounds(1e12)}, "lower the kurtosis bound"),
        ({"method": dmc.TwoStage(), "alpha": 1e-9}, "raise alpha"),
        ({"method": dmc.RareEvent(), "rel_tol": 1e-7}, "Check the tolerance"),
    ],
)
def test_a_refusal_names_its_cause(options, words):
    with pytest.raises(dmc.TooManySamples, match=words):
        dmc.estimate(uniform, rng=0, **{"rel_tol": 0.1, **options})


@pytest.mark.slow
def test_a_long_search_for_a_zero_mean_is_pointed_out_while_it_lasts():
    def stop_at_a_warning(snapshot):
        if snapshot.warnings:
            seen.extend(snapshot.warnings)
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(dmc.Interrupted):
        dmc.estimate(
            lambda rng, n: rng.random(n) - 0.5, rel_tol=0.5, progress=stop_at_a_warning, rng=0
        )
    assert "add an abs_tol" in seen[0]


def test_the_limit_is_a_setting():
    with dask.config.set({"dmc.sample-limit": "1e5"}), pytest.raises(dmc.TooManySamples):
        dmc.estimate(uniform, abs_tol=1e-3)


@pytest.mark.parametrize(
    ("sampler", "options", "words", "guaranteed"),
    [
        (lambda rng, n: np.random.default_rng().random(n), {}, "does not use its rng", False),
        (lambda rng, n: rng.random(n) < 1e-12, {}, r"identical.*dmc\.RareEvent", True),
        (lambda rng, n: rng.random((n, 2)) * [1, 0], {}, "of output 1 are identical", True),
        (lambda rng, n: np.zeros(n), {"abs_tol": 0, "rel_tol": 0.1}, "identical", True),
        (lambda rng, n: np.ones(n), {"method": dmc.TwoStage(kurtosis=9)}, "identical", True),
        (
            lambda rng, n: rng.random(n) < 3e-4,
            {},
            r"kurtosis is .*kurtosis=10000.*RareEvent",
            False,
        ),
        (
            lambda rng, n: rng.random(n) < 0.01,
            {"method": dmc.TwoStage(kurtosis=9)},
            "kurtosis",
            False,
        ),
        (uniform, {"method": dmc.KnownVariance(0.2)}, "above sigma_max", False),
        (
            uniform,
            {"abs_tol": 0, "rel_tol": 0.02, "method": dmc.MedianOfMeans(0.1)},
            "relative_v",
            False,
        ),
        (
            uniform,
            {"abs_tol": 0, "rel_tol": 0.1, "method": dmc.MedianOfStops(0.1, 1)},
            "mean_max",
            False,
        ),
        (
            dmc.vectorize(lambda rng: np.random.default_rng(0).random()),
            {"method": dmc.Bounded(0, 1)},
            "seeds itself",
            False,
        ),
        (
            lambda rng, n: rng.random(n) < 1e-12,
            {"abs_tol": 0, "rel_tol": 0.1, "method": dmc.MedianOfMeans(10)},
            "identical",
            True,
        ),
        (lambda rng, n: 1e15 + rng.random(n), {}, "rounding", False),
    ],
)
def test_warnings(sampler, options, words, guaranteed):
    with pytest.warns(dmc.Warning) as caught:
        result = dmc.estimate(sampler, rng=0, **{"abs_tol": 0.01, **options})
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert re.search(words, " ".join(result.warnings))
    assert (result.guaranteed, result.status) == (guaranteed, "met")


def test_the_clt_says_that_it_proves_nothing():
    result = dmc.estimate(uniform, abs_tol=0.01, method=dmc.CLT())
    assert not result.guaranteed
    assert "NOT guaranteed" in str(result)

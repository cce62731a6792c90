"""`from_seed` and `vectorize`, which take functions of one sample a call."""

import doctest
import random
import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dmc
from dmc.checkpoint.fingerprint import fingerprint
from dmc.sampling.outputs import split_names
from dmc.sampling.source import Abandoned, Binding, Outputs
from dmc.sources.sampler import Source


def exponential(seed, scale=1.0):
    return scale * random.Random(seed).expovariate(1)


@pytest.mark.parametrize("bits", [4, 31, 32, 63, 64, 65, 128])
def test_seeds_are_python_ints_that_fill_their_range(bits):
    seeds = dmc.from_seed(lambda seed: seed, bits=bits)(np.random.default_rng(0), 4000)
    assert set(map(type, seeds)) == {int}
    for digits in ([seed >> bits - 4 for seed in seeds], [seed % 16 for seed in seeds]):
        counts = np.bincount(digits)
        assert len(counts) == 16
        assert stats.chisquare(counts).pvalue > 1e-4


def test_a_sweep_passes_parameters_by_keyword():
    sampler = dmc.from_seed(exponential)
    table = dmc.sweep(sampler, {"scale": [1, 3]}, rel_tol=0.1, method=dmc.Rounds(30), rng=0)
    assert table["value"].values == pytest.approx([1, 3], rel=0.1)
    with pytest.raises(dmc.Error, match="Did you mean 'scale'"):
        dmc.sweep(sampler, {"scales": [1]}, abs_tol=1)
    with pytest.raises(dmc.Error, match="'seed' is an argument that dmc itself passes"):
        dmc.sweep(sampler, {"seed": [1]}, abs_tol=1)


def test_the_same_bits_on_workers(client):
    options = {"abs_tol": 0.2, "method": dmc.Rounds(30), "rng": 0}
    here = dmc.estimate(dmc.from_seed(exponential), **options)
    assert dmc.estimate(dmc.from_seed(exponential), client=client, **options).value == here.value


def test_the_fingerprint_covers_the_function_its_wrapper_and_the_bits():
    samplers = [
        dmc.from_seed(exponential),
        dmc.from_seed(exponential, bits=32),
        dmc.from_seed(lambda seed: seed),
        dmc.vectorize(exponential),
    ]
    assert len({str(fingerprint(sampler)) for sampler in samplers}) == 4
    assert fingerprint(dmc.from_seed(exponential, bits=31.0)) == fingerprint(samplers[0])


def test_a_hundredth_of_the_seeds_is_the_most_without_a_caution():
    source = Source(dmc.from_seed(exponential, bits=16))
    assert source.cautions(655) == ()
    [caution] = source.cautions(656)
    assert "65,536" in caution
    assert "bits=63" in caution


def test_an_exception_gives_the_seed_that_raises_it_again():
    with pytest.raises(dmc.SamplerError, match="ZeroDivisionError") as caught:
        dmc.estimate(dmc.from_seed(lambda seed: 1 / (seed % 97)), abs_tol=0.1, rng=0)
    assert int(str(caught.value).split("The seed was ")[1].split(".")[0]) % 97 == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dmc.from_seed(3), "takes a function"),
        (lambda: dmc.from_seed(dmc.vectorize(exponential)), "itself"),
        (lambda: dmc.from_seed(exponential, bits=0), "at least 1"),
        (lambda: dmc.from_seed(exponential, bits=2**31), "length of a seed"),
        (lambda: dmc.from_seed(exponential, bits="31"), "must be a number"),
        (lambda: dmc.estimate(dmc.from_seed(lambda: 1), abs_tol=1), "as the first argument"),
        (lambda: dmc.estimate(lambda seed: 1, abs_tol=1), r"dmc.from_seed\(sampler\)"),
        (lambda: dmc.integrate(dmc.from_seed(exponential), [(0, 1)], abs_tol=1), "not an integr"),
    ],
)
def test_a_bad_call_is_refused(call, words):
    with pytest.raises(dmc.Error, match=words):
        call()


@dataclass
class Day:
    wait: float


@pytest.mark.parametrize(
    ("container", "put"),
    [
        ({"wait": 0.0}, dict.__setitem__),
        (pd.Series({"wait": 0.0}), pd.Series.__setitem__),
        (np.zeros(1, [("wait", float)])[0], np.void.__setitem__),
        (Day(0.0), setattr),
    ],
    ids=["dict", "series", "record", "dataclass"],
)
def test_a_model_may_fill_one_container_again_and_again(container, put):
    def model(rng):
        put(container, "wait", rng.random())
        return container

    samples, _ = split_names(dmc.vectorize(model)(np.random.default_rng(0), 3), None)
    assert samples[:, 0].tolist() == np.random.default_rng(0).random(3).tolist()


def test_a_function_of_one_point_is_an_integrand():
    area = dmc.vectorize(lambda point: point[0] * point[1])
    result = dmc.integrate(area, [(0, 1), (0, 2)], abs_tol=0.1, method=dmc.Rounds(30), rng=0)
    assert result.value == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("wrap", [dmc.from_seed, dmc.vectorize])
def test_a_batch_ends_with_the_sample_during_which_the_run_does(wrap):
    stop, calls = threading.Event(), []

    def model(seed_or_rng):
        calls.append(seed_or_rng)
        if len(calls) == 3:
            stop.set()

    draw = Source(wrap(model)).bind(Binding({}, {}, 0, 0, 32, Outputs(), stop))
    with pytest.raises(Abandoned):
        draw(np.random.default_rng(0), 32, 0)
    assert len(calls) == 3


def test_the_example_of_from_seed():
    [test] = doctest.DocTestFinder().find(dmc.from_seed, globs={"dmc": dmc})
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > failed == 0

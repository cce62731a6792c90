"""A batch of the wrong shape is told its mistake, and the line to write."""

import numpy as np
import pytest

import dmc
from dmc.sampling.shapes import check_integrand_shape


@pytest.mark.parametrize(
    ("sampler", "words"),
    [
        (lambda rng, n: (rng.random(n), rng.random(n)), r"a tuple of 2 arrays.*column_stack\(\["),
        (lambda rng, n: [rng.random(n)] * 3, r"a list of 3 arrays.*column_stack\(\["),
        (lambda rng, n: (rng.random(n), 1.0), r"column_stack\(\["),
        (lambda rng, n: rng.random((3, n)), r"a row for each output.*values\.T"),
        (lambda rng, n: rng.random((n, 2, 2)), r"shape \(2, 2\) for each.*reshape"),
        (lambda rng, n: rng.random((n, 1)) * rng.random(n), r"broadcast.*a\[:, 0\] \* b"),
        (lambda rng, n: np.broadcast_to(0.0, (n, 10**7)), "10,000,000 outputs.*limit is 1,000,000"),
        (dmc.vectorize(lambda rng: np.zeros(10**6 + 1, bool)), "1,000,001 outputs"),
    ],
)
def test_a_samplers_mistake(sampler, words):
    with pytest.raises(dmc.SampleError, match=words):
        dmc.estimate(sampler, abs_tol=0.01, rng=0)


def test_a_hundred_thousand_outputs_are_allowed():
    def wide(rng, n):
        return rng.random((n, 100_000))

    result = dmc.estimate(wide, max_samples=20, method=dmc.Bounded(0, 1), rng=0)
    assert result.value.shape == (100_000,)


@pytest.mark.parametrize("n", [2, 3, 8])
@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x: x * np.exp(-x[:, 0]), r"broadcast.*x\[:, 0\] \* np.exp"),
        (lambda x: (x[:, 0], x[:, 0]), r"a tuple of 2 arrays.*column_stack"),
        (lambda x: np.ones((len(x), 2, 2)), "reshape"),
        (lambda x: np.sum(x), r"returned shape \(\).*axis=1.*dmc.vectorize"),
    ],
)
def test_an_integrands_mistake(f, words, n):
    x = np.ones((n, 1))
    with pytest.raises(dmc.SampleError, match=words):
        check_integrand_shape(f(x), x, f)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_as_many_outputs_as_points_can_be_right(n):
    def powers(x):
        return x ** np.arange(n)

    x = np.ones((n, 1))
    assert check_integrand_shape(powers(x), x, powers) is None

from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmc
from dmc.reductions.moments import Moments, moments_of


def exact(values):
    """Mean, spread, skewness and kurtosis in rational arithmetic."""
    values = [Fraction(float(value)) for value in values]
    mean = sum(values) / len(values)
    unit = max(abs(value - mean) for value in values)
    m2, m3, m4 = (
        float(sum(((value - mean) / unit) ** power for value in values) / len(values))
        for power in (2, 3, 4)
    )
    return float(mean), float(unit) * m2**0.5, m3 / m2**1.5, m4 / m2**2


def in_parts(samples, cuts):
    parts = [part for part in np.split(samples, sorted(cuts)) if len(part)]
    return reduce(Moments.merge, map(moments_of, parts))


def skewed(n=500):
    return np.random.default_rng(0).exponential(size=n)


@pytest.mark.parametrize(
    "samples",
    [
        skewed() * 1e-200,
        skewed() * 1e200,
        skewed() * 1e-90,
        skewed() * 1e90,
        skewed() > 2,
        (skewed() * 30).astype(np.uint8),
        (skewed() * 1e17).astype(np.int64),
        (skewed() * 15 - 120).astype(np.int8),
        (skewed() + 1e4).astype(np.float32),
        (skewed() * 1e30).astype(np.float32),
        skewed().astype(np.float16),
        np.r_[np.zeros(499), 1e200],
    ],
    ids=lambda samples: f"{samples.dtype}-{samples.max():.0e}",
)
def test_any_scale_and_type(samples):
    for cuts in ([], [1, 2, 250, 499]):
        assert in_parts(samples, cuts)[1:] == pytest.approx(exact(samples), rel=1e-11, abs=0)


def test_a_large_offset():
    samples = 1e9 + np.random.default_rng(0).standard_normal(4000)
    mean, spread, _, kurtosis = exact(samples)
    found = in_parts(samples, range(100, 4000, 100))
    assert found.mean == pytest.approx(mean, abs=1e-6, rel=0)
    assert (found.spread, found.kurtosis) == pytest.approx((spread, kurtosis), rel=1e-7)


@pytest.mark.parametrize("cuts", [[], [3, 6, 400]])
def test_outputs_of_very_different_scales(cuts):
    samples = np.column_stack([skewed() * 1e-200, skewed(), skewed() * 1e200, np.full(500, 0.1)])
    found = np.array(in_parts(samples, cuts)[1:])
    for output in range(3):
        assert found[:, output] == pytest.approx(exact(samples[:, output]), rel=1e-11, abs=0)
    assert list(found[:2, 3]) == [0.1, 0.0]


@given(st.floats(-1e290, 1e290), st.lists(st.integers(0, 999), max_size=5))
def test_a_constant_has_no_variance(constant, cuts):
    found = in_parts(np.full(999, constant), cuts)
    assert (found.mean, found.std) == (constant, 0)


@given(st.lists(st.integers(-1000, 1000), min_size=2, unique=True), st.lists(st.integers(0, 30)))
def test_merging_is_reducing_the_whole(values, cuts):
    found = in_parts(np.array(values) / 7, cuts)
    assert found.n == len(values)
    assert found[1:] == pytest.approx(exact(np.array(values) / 7), rel=1e-9, abs=1e-9)


def test_counts_past_32_and_64_bits():
    whole = moments_of(skewed())
    for _ in range(60):
        whole = whole.merge(whole)
    assert whole.n == 500 * 2**60
    assert whole[1:] == pytest.approx(exact(skewed()), rel=1e-12)
    rare = Moments(2**40 - 1, 0.0, 0.0, 0.0, 0.0).merge(Moments(1, 1.0, 0.0, 0.0, 0.0))
    assert (rare.mean, rare.kurtosis) == pytest.approx((2**-40, 2**40 - 2), rel=1e-9, abs=0)


def test_a_run_past_32_bits():
    every_fourth = np.arange(1 << 22) % 4 == 0
    n = 2**32 + 2**24
    result = dmc.estimate(
        lambda rng, n: every_fourth[: n + 3][rng.integers(4) :][:n],
        max_samples=n,
        batch_size=1 << 21,
        rng=0,
    )
    assert result.n_samples == n
    assert (result.value, result.std) == pytest.approx((0.25, 0.1875**0.5), rel=1e-6)


def test_the_users_array_is_left_alone():
    samples = skewed()
    moments_of(samples)
    assert np.array_equal(samples, skewed())


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-200), (0, 1e200)])
def test_a_run_at_any_scale(offset, scale):
    result = dmc.estimate(
        lambda rng, n: offset + scale * rng.standard_normal(n), abs_tol=scale / 100, rng=0
    )
    assert abs(result.value - offset) <= scale / 100
    assert (result.std / scale, result.kurtosis) == pytest.approx((1, 3), rel=0.02)
    assert result.guaranteed

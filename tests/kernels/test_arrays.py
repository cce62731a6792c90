"""The loops over arrays give the bits of their stand-ins, whatever the type and the layout."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

from dmc import kernels
from dmc.kernels.bins import count_in_bins, excesses
from dmc.reductions.moments import moments_of
from dmc.sources.point_sets import Lattice, Sobol

pytestmark = pytest.mark.usefixtures("loops")


def both_ways(function, *arguments):
    compiled = function(*arguments)
    with kernels.allowed(False):
        return compiled, function(*arguments)


def assert_same_moments(samples):
    compiled, expected = both_ways(moments_of, samples)
    assert list(map(type, compiled)) == list(map(type, expected))
    assert np.array(compiled[1:]).tobytes() == np.array(expected[1:]).tobytes()


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, dtype=np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


LAYOUTS = [
    np.ascontiguousarray,
    np.asfortranarray,
    lambda array: array[::-1],
    lambda array: array[..., ::-1],
    lambda array: np.repeat(array, 2, axis=0)[::2],
    lambda array: np.repeat(array, 3, axis=-1)[..., ::3],
    lambda array: np.broadcast_to(array[0], array.shape),
    lambda array: np.broadcast_to(array[..., :1], array.shape),
    lambda array: array.astype(array.dtype.newbyteorder()),
    unaligned,
]
TYPES = "dfebBhHiIlLqQ?"
SHAPES = [(1,), (7,), (1043,), (8192,), (16_411,), (1, 1), (1, 5), (5, 1), (9, 9), (10, 9)]
SHAPES += [(3, 300), (301, 130), (4099, 2), (2731, 3), (8192, 3), (8200, 1), (16_411, 9)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_moments_in_every_layout(shape):
    normal = np.random.default_rng(0).standard_normal(shape)
    for layout in LAYOUTS:
        for samples in normal, normal + 1e6, normal * 1e-200, normal.astype(np.float32):
            assert_same_moments(layout(samples))


@pytest.mark.parametrize("kind", TYPES)
def test_moments_of_every_type(kind):
    words = np.random.SFC64(0).random_raw((70, 11))
    table = words % 3 == 0 if kind == "?" else (words % 999 if kind == "e" else words).astype(kind)
    for layout in LAYOUTS:
        for samples in table, table.T, table[:, :2], table.ravel():
            assert_same_moments(layout(samples))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.tuples(st.integers(1, 20_000))
    | st.tuples(st.integers(1, 200), st.integers(1, 200))
    | st.tuples(st.integers(1, 20_000), st.integers(1, 4)),
    st.sampled_from(LAYOUTS),
    st.sampled_from([0, 1, 5.4, -1e9, 1e250]),
    st.sampled_from([1, 0, 1e-320, 1e-61, 1e59, 1e200]),
    st.booleans(),
)
def test_moments_at_any_size_offset_and_scale(shape, layout, offset, scale, with_constant):
    samples = offset + scale * np.random.default_rng(shape).exponential(size=shape)
    if with_constant:
        samples[..., -1] = 0.1
    assert_same_moments(layout(samples))


def test_moments_do_not_depend_on_the_batch_before():
    normal = np.random.default_rng(0).standard_normal(999)
    for before in normal, normal + 1e6:
        for offset in np.linspace(4, 9, 51):
            moments_of(before)
            assert_same_moments(normal + offset)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("shape", [(37,), (37, 2), (37, 9), (3, 37)], ids=str)
def test_a_bad_sample_spoils_the_mean_of_its_own_output(bad, shape):
    for place in (0, 17, -1):
        samples = np.random.default_rng(0).random(shape)
        samples.flat[place] = bad
        assert np.array_equal(np.isfinite(moments_of(samples).mean), np.isfinite(samples).all(0))


def test_moments_make_no_copy_of_the_samples():
    table = np.random.default_rng(0).random((10_000, 10)) + 100
    tracemalloc.start()
    for samples in table, table.ravel(), table[:, 0], table[:, :3]:
        moments_of(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table[:, 0].nbytes


def assert_binned_as_defined(samples, edges):
    values = samples.astype(float)
    bins, size = edges.searchsorted(values, "right"), len(edges) + 1
    least, greatest = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(least, bins, values)
    np.maximum.at(greatest, bins, values)
    expected = np.array([np.bincount(bins, minlength=size), least + 0.0, greatest + 0.0])
    for counted in both_ways(count_in_bins, samples, edges):
        assert np.array(counted).tobytes() == expected.tobytes()
    for mark in values[len(values) // 2], *edges[:1]:
        for found in both_ways(excesses, samples, mark):
            assert found.tobytes() == (values[values > mark] - mark).tobytes()


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(1, 5000) | st.sampled_from([256, 257, 320, 512, 513, 1280, 1281]),
    st.integers(0, 40) | st.integers(0, 3000),
    st.sampled_from([*LAYOUTS, np.sort]),
    st.sampled_from([-1, 0, 1, 15]),
    st.sampled_from([(0, 1), (0, 5e-324), (1e9, 1e-7), (0, 1e290)]),
)
def test_bins_with_ties_at_any_size_offset_and_scale(n, n_edges, layout, digits, place):
    rng, (offset, scale) = np.random.default_rng([n, n_edges]), place
    numbers = rng.standard_cauchy(n + n_edges).round(digits) * scale
    numbers = numbers + offset if offset else numbers  # Zeros of both signs are kept.
    assert_binned_as_defined(layout(numbers[:n]), np.unique(numbers[n:]))


@pytest.mark.parametrize("kind", TYPES)
def test_bins_of_every_type(kind):
    words = np.random.SFC64(0).random_raw(1500)
    samples = words % 3 == 0 if kind == "?" else (words % 999 if kind == "e" else words)
    samples = samples.astype(kind)
    edges = samples[:3].astype(float)
    assert_binned_as_defined(samples, np.unique([edges, np.nextafter(edges, np.inf)]))


def test_the_most_bins_that_can_be_crowded():
    assert_binned_as_defined(np.arange(2000) % 32, np.arange(40.0))


@pytest.mark.parametrize("kind", [Sobol, Lattice])
def test_points(kind):
    rng = np.random.default_rng(0)
    for dimension, count, start, n in (1, 1, 0, 1), (3, 5, 2**31 - 40, 77), (20, 2, 1000, 1024):
        points = kind.of(dimension).scrambled(rng)
        compiled, expected = both_ways(points.points, start, n, points.shifts(rng, count))
        assert np.array_equal(compiled, expected)


def test_a_lattice_at_its_fold_and_its_ends():
    shifts = np.array([[0, 2**11 - 1, 2**11, 2**63 - 1, 2**63, 2**64 - 1]], dtype=np.uint64)
    assert np.array_equal(*both_ways(Lattice.of(1).points, 0, 4, shifts))


def test_normal_quantiles():
    rng = np.random.default_rng(0)
    joints = np.exp([-2.0, -32.0])[:, None] * (1 + np.arange(-200, 200) * 2.0**-52)
    tails = [*joints.ravel(), *np.exp(-745 * rng.random(20_000) ** 3), 0, -0.0, 5e-324, 0.5]
    odd = [np.nan, np.inf, -np.inf, -1e-300, 1.5]
    probabilities = np.concatenate([rng.random(200_001), tails, 1 - np.array(tails), odd])
    expected = ndtri(probabilities)
    assert kernels.normal_quantile(probabilities) is probabilities
    assert np.array_equal(probabilities, expected, equal_nan=True)


def test_normal_quantiles_of_arrays_that_the_loop_cannot_take():
    table = np.random.default_rng(0).random((4, 6))
    for array in table.copy().T, table.copy()[:, ::2], table.astype("f"), unaligned(table):
        expected = ndtri(array)
        assert np.array_equal(kernels.normal_quantile(array), expected)


def test_the_loops_refuse_arrays_that_they_would_overrun(loops):
    words, out = np.zeros((2, 4), dtype=np.uint64), np.zeros((2, 4, 4))
    for start, place, n in (1, 0, 4), (0, 1, 4), (-1, 0, 1), (0, -1, 1):
        with pytest.raises(ValueError, match="do not fit"):
            loops.shift_points(True, words, start, words, out, place, n)
    with pytest.raises(ValueError, match="seven numbers"):
        loops.central_moments(words, 8192, (0, 1), np.zeros((7, 3)))
    for counts, bounds in (4, 10), (5, 9):
        with pytest.raises(ValueError, match="do not fit"):
            loops.count_in_bins(words, out[0, 0], np.zeros(counts, dtype=int), np.zeros(bounds))
    with pytest.raises(ValueError, match="do not fit"):
        loops.excesses(np.ones(5), 0.0, np.zeros(4))
    for samples in out, np.zeros(0), np.zeros(3, dtype=complex):
        with pytest.raises(TypeError, match="array of numbers"):
            loops.raw_powers(samples, 8192)
    with pytest.raises(TypeError, match="aligned array"):
        loops.normal_quantile(np.zeros(3, dtype=np.float32))

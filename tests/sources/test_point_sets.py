import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kstest, qmc

from dmc.errors import SettingError
from dmc.sources.point_sets import CELL, Lattice, Sobol, lattice_vector
from dmc.theory import lattice_search

both = pytest.mark.parametrize("kind", [Sobol, Lattice])


def randomised(kind, dimension, shifts=1):
    rng = np.random.default_rng(1)
    points = kind.of(dimension).scrambled(rng)
    return points, points.shifts(rng, shifts)


class ConstantBits:
    """Stands in for a generator that draws the most extreme shifts."""

    def __init__(self, value):
        self.value = value

    def integers(self, high, size, dtype):
        return np.full(size, self.value, dtype)


def test_sobol_points_are_scipys():
    sobol = Sobol.of(40)
    ours = sobol.points(0, 1024, sobol.shifts(ConstantBits(0), 1)).T - CELL / 2
    index = np.arange(1024)
    gray_code = index ^ index >> 1
    assert np.array_equal(ours[gray_code], qmc.Sobol(40, scramble=False).random(1024))


def test_a_scramble_keeps_the_net_and_fills_the_low_bits():
    sobol, shift = randomised(Sobol, 2)
    x, y = sobol.points(2**40, 256, shift)
    for across in 2 ** np.arange(9):
        cells = set(zip((x * across).astype(int), (y * (256 // across)).astype(int), strict=True))
        assert len(cells) == 256
    assert len(set(x * 2**40 % 1)) > 200


def test_far_lattice_points_match_exact_arithmetic():
    lattice = Lattice.of(300)
    start = 2**32 - 5
    points = lattice.points(start, 5, lattice.shifts(ConstantBits(0), 1))
    for offset in range(5):
        radical_inverse = int(f"{start + offset:032b}"[::-1], 2)
        u = np.array([radical_inverse * int(z) % 2**32 / 2**32 for z in lattice_vector()[:300]])
        assert points[:, offset] == pytest.approx(1 - abs(2 * u - 1), abs=CELL, rel=0)


@both
@settings(derandomize=True, deadline=None, max_examples=40)
@given(start=st.integers(0, 2**32 - 300), n=st.integers(1, 99), more=st.integers(1, 99))
def test_points_do_not_depend_on_how_they_are_cut(kind, start, n, more):
    points, shift = randomised(kind, 3)
    parts = [points.points(start, n, shift), points.points(start + n, more, shift)]
    assert np.array_equal(np.hstack(parts), points.points(start, n + more, shift))


@both
def test_several_shifts_give_one_replicate_after_another(kind):
    points, shifts = randomised(kind, 3, shifts=4)
    apart = [points.points(5, 8, shifts[:, [i]]) for i in range(4)]
    assert np.array_equal(np.hstack(apart), points.points(5, 8, shifts))


@both
@pytest.mark.parametrize("bits", [0, 2**63 - 1, 2**63, 2**64 - 1])
def test_no_point_touches_the_boundary(kind, bits):
    points = kind.of(4)
    unit = points.points(0, 64, points.shifts(ConstantBits(bits), 1))
    assert min(unit.min(), 1 - unit.max()) == CELL / 2


@both
def test_a_shift_makes_a_point_uniform_in_all_its_bits(kind):
    points, shifts = randomised(kind, 2, shifts=4000)
    x, y = points.points(77, 1, shifts)
    for uniform in [x, y, (x + y) % 1, x * 2**40 % 1]:
        assert kstest(uniform, "uniform").pvalue > 0.001


@pytest.mark.parametrize(("kind", "limit"), [(Sobol, 21201), (Lattice, 1024)])
def test_limits_say_what_to_use(kind, limit):
    with pytest.raises(SettingError, match=f"at most {limit:,} dimensions.*points='iid'"):
        kind.of(limit + 1)
    points, shift = randomised(kind, 1)
    with pytest.raises(SettingError, match="Loosen the tolerance"):
        points.points(points.size - 1, 2, shift)


def squared_error(vector, weights, n):
    x = np.outer(np.arange(n), vector) % n / n
    return np.prod(1 + np.array(weights) * (x * x - x + 1 / 6), axis=1).mean() - 1


def test_the_search_finds_what_brute_force_finds():
    weights, levels = [1, 0.7, 0.5, 0.2, 0.1], range(3, 9)
    vector = list(lattice_search.search(weights, levels))
    for j in range(1, 5):
        added = np.array(
            [
                [
                    squared_error([*vector[:j], z], weights[: j + 1], 2**level)
                    - squared_error(vector[:j], weights[:j], 2**level)
                    for level in levels
                ]
                for z in range(1, 256, 2)
            ]
        )
        regret = (added / added.min(axis=0)).max(axis=1)
        assert regret[vector[j] // 2] == pytest.approx(regret.min(), rel=2e-4)
        assert regret.max() > 2 * regret.min()


@pytest.mark.parametrize("dimensions", [4, pytest.param(256, marks=pytest.mark.slow)])
def test_the_stored_vector_is_the_one_the_search_finds(dimensions):
    levels = lattice_search.SEARCHED_LEVELS
    found = lattice_search.search(lattice_search.weights(dimensions), levels)
    extended = [lattice_search.extend(component, levels[-1]) for component in found]
    assert extended == lattice_vector()[:dimensions].tolist()


def test_no_two_lattice_coordinates_coincide():
    low = lattice_vector() % 2**22
    assert len(set(np.minimum(low, 2**22 - low))) == lattice_search.DIMENSIONS

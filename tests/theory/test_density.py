import numpy as np
import pytest
from scipy import stats

from dmc.kernels.maps import BINS, FLAT_EDGES
from dmc.theory import refinement
from dmc.theory.density import DEFENSIVE, Density, Map


def random_density(rng, normal, n_maps, dimension=3):
    def one():
        axes = np.flatnonzero(rng.random(dimension) < 0.6).tolist()
        edges = {j: refinement.bump(rng.normal(), rng.uniform(0.1, 1)) for j in axes}
        return Map(edges, refinement.unit_vector(rng.normal(size=dimension)) if normal else None)

    shares = tuple(rng.dirichlet(np.ones(n_maps)))
    return Density(normal, tuple(one() for _ in range(n_maps)), shares)


@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize("n_maps", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_weighted_points_have_the_plain_law(normal, n_maps, seed):
    rng, n = np.random.default_rng(seed), 20_000
    density = random_density(rng, normal, n_maps)
    for x, p in density.draw(rng, 3, n), density.from_unit(rng.random((3, n))):
        assert p.min() >= DEFENSIVE
        np.testing.assert_allclose(p, density.at(x), rtol=1e-12, equal_nan=False)
        u = stats.norm.cdf(x) if normal else x
        for values, exact in [(1, 1), (u[0], 1 / 2), (u.prod(axis=0), 1 / 8), (u[1] > 0.9, 0.1)]:
            assert abs(np.mean(values / p) - exact) <= 4 * np.std(values / p) / n**0.5 + 1e-12


@pytest.mark.parametrize("direction", [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [9, 1e-9, 1], [1, 2, -3]])
def test_a_rotation_is_orthogonal_and_takes_axis_0_to_its_direction(direction):
    frame = Map({}, refinement.unit_vector(np.array(direction, float)))
    matrix = frame.rotate(np.eye(3))
    assert matrix[:, 0] == pytest.approx(frame.direction)
    assert matrix @ matrix.T == pytest.approx(np.eye(3))
    assert frame.rotate(matrix, back=True) == pytest.approx(np.eye(3))


@pytest.mark.parametrize("hit", [0, 40, BINS - 1])
def test_one_lucky_bin_never_leaves_a_gap_or_a_cliff(hit):
    edges = FLAT_EDGES
    for _ in range(40):
        edges = refinement.refined(edges, np.eye(BINS)[hit], trust=1)
        widths = np.diff(edges)
        assert (edges[0], edges[-1]) == (0, 1)
        assert (widths >= 2.0**-31 * edges[1:]).all()
    edges = refinement.graded(np.concatenate([[0], np.linspace(0.5, 0.501, BINS - 1), [1]]))
    assert np.abs(np.diff(np.log(np.diff(edges)))).max() < np.log(8)


def sums(values, unit):
    terms = values**2
    squares = [np.bincount((row * BINS).astype(int), terms, BINS) for row in unit]
    return np.array(squares), terms.sum() ** 2 / np.square(terms).sum()


@pytest.mark.parametrize(
    "f",
    [np.exp, lambda u: np.exp(-1e3 * u), lambda u: abs(u - 0.3) < 5e-4],
)
def test_only_an_axis_that_matters_counts_as_uneven(f):
    unit = np.random.default_rng(1).random((50, 16_384))
    uneven = refinement.uneven_axes(*sums(1.0 * f(unit[7]), unit))
    assert np.flatnonzero(uneven).tolist() == [7]


def test_a_direction_is_clear_only_above_its_noise():
    z = np.random.default_rng(1).standard_normal((10, 4000))
    for values, expected in (np.square(z).sum(axis=0), False), (z.sum(axis=0) > 7, True):
        pulls = z * values
        assert bool(refinement.clearness(pulls.sum(axis=1), np.square(pulls).sum())) == expected

"""The loop of the learned map gives the bits of its stand-in."""

import numpy as np
import pytest

from dmc.kernels.maps import FLAT_EDGES, INSIDE, Mixture
from tests.kernels.test_arrays import both_ways

pytestmark = pytest.mark.usefixtures("loops")


@pytest.mark.parametrize(
    ("weights", "bounds"),
    [
        ([1], []),
        ([1], [0, 0.875, 1]),
        ([1], [0, 1, np.inf]),
        ([0.5, 0.1, 0.3], [0, 0.5, 0.6, 0.875, 1]),
    ],
)
@pytest.mark.parametrize("axes", [[], [0], [3, 1], [0, 1, 2, 3]])
@pytest.mark.parametrize("n", [3, 512, 1300])
def test_points_move_alike(weights, bounds, axes, n):
    rng = np.random.default_rng(n)
    maps = [{j: FLAT_EDGES ** rng.uniform(0.05, 20) for j in axes[i:]} for i in range(len(weights))]
    unit = rng.random((4, n))
    unit[:, :3] = [0, 0.875, INSIDE[1]]

    def moved():
        points = unit.copy()
        return np.vstack([Mixture.of(maps, weights).move(points, np.array(bounds, float)), points])

    compiled, expected = both_ways(moved)
    assert compiled.tobytes() == expected.tobytes()


def test_a_map_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        Mixture.of([{2: FLAT_EDGES}], [1]).at(np.zeros((2, 5)))

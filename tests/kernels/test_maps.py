"""The loop of the learned map gives the bits of its stand-in."""

import numpy as np
import pytest

from dmc.kernels.maps import BINS, INSIDE, move_points
from tests.kernels.test_arrays import both_ways

pytestmark = pytest.mark.usefixtures("loops")


@pytest.mark.parametrize("share", [0.0, 0.875, 1.0])
@pytest.mark.parametrize("axes", [[], [0], [3, 1], [0, 1, 2, 3]])
@pytest.mark.parametrize("n", [3, 512, 1300])
def test_points_move_alike(share, axes, n):
    rng = np.random.default_rng(n)
    edges = np.linspace(0, 1, BINS + 1) ** rng.uniform(0.05, 20, (len(axes), 1))
    unit = rng.random((4, n))
    unit[:, :3] = [0, 0.875, INSIDE[1]]

    def moved():
        points = unit.copy()
        return np.vstack([move_points(points, np.array(axes, np.int64), edges, share), points])

    compiled, expected = both_ways(moved)
    assert compiled.tobytes() == expected.tobytes()


def test_a_map_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        move_points(np.zeros((2, 5)), np.array([2], np.int64), np.zeros((1, BINS + 1)), 1.0)

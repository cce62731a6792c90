"""Moving points through learned maps, whose bins have equal probability and unequal width."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmc.kernels.loader import Loop, require_same

BINS = 128
INSIDE = (1e-300, 1 - 2.0**-53)  # A quantile function would send 0 and 1 to infinity.
FLAT_EDGES = np.linspace(0, 1, BINS + 1)


class Mixture(NamedTuple):
    """Maps with weights. Points have a coordinate in each row, in C order."""

    axes: np.ndarray
    edges: np.ndarray  # for each map and then a flat one, and for each of the axes
    weights: np.ndarray

    @classmethod
    def of(cls, maps: Sequence[Mapping[int, np.ndarray]], weights: Sequence[float]) -> "Mixture":
        axes = sorted({axis for each in maps for axis in each})
        edges = [[each.get(axis, FLAT_EDGES) for axis in axes] for each in (*maps, {})]
        return cls(np.array(axes, np.int64), np.array(edges, float), np.array(weights, float))

    def move(self, unit: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Move each point through one map, in place, and return `at` for the moved points.

        Map i takes those whose coordinate 0 lies between bounds i and i + 1, and the flat one takes
        the last part. In each group that coordinate is first stretched to be uniform again.
        """
        density = np.empty(unit.shape[1])
        (MAPS.get() or _stand_in)(unit, *self, bounds, density)
        return density

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The weighted sum of the maps' densities."""
        return self.move(np.require(unit, float, ["C", "A", "W"]), np.empty(0))


def choose(row: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The part between the bounds that each number lies in. `row` is made uniform again."""
    choices = np.zeros(len(row), np.intp)
    for bound in bounds[1:-1]:
        choices += row >= bound
    row -= bounds.take(choices)
    row /= np.diff(bounds).take(choices)
    row.clip(*INSIDE, out=row)
    return choices


def _stand_in(
    unit: np.ndarray,
    axes: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    density: np.ndarray,
) -> None:
    choices, own = np.full(len(density), len(weights)), np.ones(len(density))
    if bounds.size:
        choices = choose(unit[0], bounds)
        for j, axis in enumerate(axes):
            own *= _move(unit[axis], edges[:, j], choices)
    density[:] = 0
    for index, weight in enumerate(weights):
        others, stretch, found = np.flatnonzero(choices != index), own.copy(), 1.0
        for axis, cuts in zip(axes, edges[index], strict=True):
            bins = np.searchsorted(cuts[1:-1], unit[axis].take(others), side="right")
            found = found * (np.diff(cuts) * BINS).take(bins)
        stretch[others] = found
        density += weight * (1 / np.maximum(stretch, 1e-300))


def _move(row: np.ndarray, cuts: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Move one coordinate, in place, and return how much each point's bin stretches it."""
    row *= BINS
    bins = row.astype(np.intp)
    row -= bins
    bins += choices * BINS
    widths = np.diff(cuts).take(bins, mode="clip")
    row *= widths
    row += cuts[:, :-1].take(bins, mode="clip")
    row.clip(*INSIDE, out=row)
    widths *= BINS
    return widths


def _prepare(module: Any) -> Callable[..., None]:
    unit = (np.random.SFC64(1).random_raw((3, 300)) >> 11) * 2.0**-53
    mixture = Mixture.of([{0: FLAT_EDGES**3, 2: FLAT_EDGES**0.5}, {2: FLAT_EDGES**2}], [0.3, 0.6])
    for bounds in np.empty(0), np.array([0, 0.3, 0.9, 1]):
        compiled, expected = np.array([[*unit, unit[0]]] * 2)
        module.mix_points(compiled[:3], *mixture, bounds, compiled[3])
        _stand_in(expected[:3], *mixture, bounds, expected[3])
        require_same("the learned map", compiled, expected)
    return module.mix_points


MAPS = Loop(_prepare)

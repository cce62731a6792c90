"""Moving points through a learned map, whose bins have equal probability and unequal width."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmc.kernels.loader import Loop, require_same

BINS = 128
INSIDE = (1e-300, 1 - 2.0**-53)  # A quantile function would send 0 and 1 to infinity.


def move_points(unit: np.ndarray, axes: np.ndarray, edges: np.ndarray, share: float) -> np.ndarray:
    """Move a share of the points through the map, in place, and leave the others uniform.

    `unit` has a coordinate in each row, in C order, and `edges[i]` belongs to row `axes[i]`. The
    points that move are those whose coordinate 0 is below `share`; in both groups that coordinate
    is first stretched to be uniform again. Returns the inverse of the map's density at each point.
    """
    stretch = np.empty(unit.shape[1])
    (MAPS.get() or _stand_in)(unit, axes, edges, share, stretch)
    return stretch


def _stand_in(
    unit: np.ndarray, axes: np.ndarray, edges: np.ndarray, share: float, stretch: np.ndarray
) -> None:
    staying = np.flatnonzero(unit[0] >= share)
    rest = (unit[0].take(staying) - share) / (1 - share) if staying.size else 0.0
    unit[0] /= share or 1
    unit[0][staying] = rest
    unit[0].clip(*INSIDE, out=unit[0])
    stretch[:] = 1
    for axis, cuts in zip(axes, edges, strict=True):
        row, kept = unit[axis], unit[axis].take(staying)
        row *= BINS
        bins = row.astype(np.intp)
        row -= bins
        bins[staying] = np.searchsorted(cuts[1:-1], kept, side="right")
        widths = np.diff(cuts).take(bins, mode="clip")
        row *= widths
        row += cuts.take(bins, mode="clip")
        row[staying] = kept
        row.clip(*INSIDE, out=row)
        widths *= BINS
        stretch *= widths


def _prepare(module: Any) -> Callable[..., None]:
    unit = (np.random.SFC64(1).random_raw((3, 300)) >> 11) * 2.0**-53
    axes, edges = np.array([0, 2], np.int64), np.linspace(0, 1, BINS + 1) ** np.array([[3], [0.5]])
    for share in 0, 0.875, 1:
        compiled, expected = np.array([[*unit, unit[0]]] * 2)
        module.move_points(compiled[:3], axes, edges, share, compiled[3])
        _stand_in(expected[:3], axes, edges, share, expected[3])
        require_same("the learned map", compiled, expected)
    return module.move_points


MAPS = Loop(_prepare)

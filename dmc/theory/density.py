"""A learned density: a mixture of maps of the unit cube, with a defensive share of plain points.

Arrays hold a coordinate in each row. Points come out in the unit cube, or as standard normals if
the density is `normal`; only then may a map have a rotation. Every density here is relative to
that plain law. Nothing uses BLAS, whose bits depend on the machine.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dmc.kernels import normal_quantile
from dmc.kernels.maps import BINS, INSIDE, move_points

DEFENSIVE = 1 / 8  # Hesterberg (1995): no weight exceeds the inverse of this share
FLAT_EDGES = np.linspace(0, 1, BINS + 1)


@dataclass(frozen=True, eq=False)
class Map:
    """Lepage's (1978) map: along each of some axes, bins of equal probability and unequal width.

    With a `direction`, the axes are those of a rotated frame whose axis 0 points that way.
    """

    edges: dict[int, np.ndarray] = field(default_factory=dict)  # by axis; the others stay flat
    direction: np.ndarray | None = None

    @property
    def rows(self) -> list[int]:
        """The coordinates that `push` and `at` read."""
        return sorted({0, *self.edges})

    def push(self, unit: np.ndarray, share: float = 1.0) -> np.ndarray:
        """Move a share of uniform points through the map, in place. Returns its density at all.

        Coordinate 0 chooses which points move, and is then made uniform again. That keeps
        low-discrepancy points evenly spread within both groups.
        """
        return 1 / np.maximum(move_points(unit, *self._tables, share), 1e-300)

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The density at points of the map's own frame."""
        return self.push(np.array(unit, order="C"), 0.0)

    def bins(self, axis: int, row: np.ndarray) -> np.ndarray:
        if axis in self.edges:
            return np.searchsorted(self.edges[axis][1:-1], row, side="right")
        return np.minimum((row * BINS).astype(np.intp), BINS - 1)

    def rotate(self, z: np.ndarray, back: bool = False) -> np.ndarray:
        """Take normals from the map's frame to the domain's, or back, in place.

        This is one Householder reflection (Irrgeher and Leobacher, 2014).
        """
        if self.direction is None:
            return z
        # A direction close to axis 0 would leave the mirror to rounding, so turn that axis first.
        sign = -1.0 if self.direction[0] > 0.9 else 1.0
        mirror = self.direction.copy()
        mirror[0] -= sign
        if not back:
            z[0] *= sign
        parts = mirror[:, None] * z
        along = parts.sum(axis=0) / (1 - sign * self.direction[0])
        z -= np.multiply(mirror[:, None], along, out=parts)
        if back:
            z[0] *= sign
        return z

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(self.edges), np.int64), np.array(list(self.edges.values()), float)


class Points(NamedTuple):
    coordinates: np.ndarray
    density: np.ndarray


@dataclass(frozen=True, eq=False)
class Density:
    """DEFENSIVE + (1 − DEFENSIVE)·Σ share·map. As it is made by default, it is the plain law."""

    normal: bool = False
    maps: tuple[Map, ...] = (Map(),)
    shares: tuple[float, ...] = (1.0,)

    @property
    def is_flat(self) -> bool:
        return not any(each.edges for each in self.maps)

    def draw(self, rng: "np.random.Generator", dimension: int, n: int) -> Points:
        if not self.normal or len(self.maps) > 1:
            return self.from_unit(rng.random((dimension, n)))
        # Sampling a normal is several times faster than its quantile, which only a map needs.
        [only] = self.maps
        z, rows = rng.standard_normal((dimension, n)), only.rows
        z[rows] = rng.random((len(rows), n))
        density = self._push_only_map(z)
        z[rows] = _to_normal(z[rows])
        return Points(only.rotate(z), density)

    def from_unit(self, unit: np.ndarray) -> Points:
        """Uniform points, moved so that they follow the density. May overwrite its argument."""
        if len(self.maps) == 1:
            density = self._push_only_map(unit)
            return Points(self._out_of_frame(self.maps[0], unit), density)
        choices = _choose(unit[0], self.shares)
        for index, each in enumerate((*self.maps, Map())):
            columns = np.flatnonzero(choices == index)
            part = unit.take(columns, axis=1)
            each.push(part)
            unit[:, columns] = self._out_of_frame(each, part)
        return Points(unit, self.at(unit))

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        return DEFENSIVE + np.sum(self.terms(coordinates), axis=0)

    def terms(self, coordinates: np.ndarray) -> list[np.ndarray]:
        """What each map adds to the density."""
        return [
            (1 - DEFENSIVE) * share * each.at(self.in_frame(each, coordinates, each.rows))
            for each, share in zip(self.maps, self.shares, strict=True)
        ]

    def in_frame(self, frame: Map, coordinates: np.ndarray, rows: list[int] | slice) -> np.ndarray:
        """The points in the unit cube of one map. Only the given rows are sure to be so."""
        if not self.normal:
            return coordinates
        from scipy.special import ndtr

        turned = frame.rotate(coordinates.copy(), back=True)
        turned[rows] = ndtr(turned[rows])
        return turned

    def _out_of_frame(self, frame: Map, unit: np.ndarray) -> np.ndarray:
        return frame.rotate(_to_normal(unit)) if self.normal else unit

    def _push_only_map(self, unit: np.ndarray) -> np.ndarray:
        if self.is_flat:
            return np.ones(unit.shape[1])
        return DEFENSIVE + (1 - DEFENSIVE) * self.maps[0].push(unit, 1 - DEFENSIVE)


def _choose(row: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Each point's map, or len(shares) for a plain point. `row` is made uniform again."""
    bounds = np.append(np.cumsum([0, *shares]) * (1 - DEFENSIVE), 1.0)
    choices = sum((row >= bound for bound in bounds[1:-1]), np.intp(0))
    row -= bounds.take(choices)
    row /= np.diff(bounds).take(choices)
    row.clip(*INSIDE, out=row)
    return np.asarray(choices)


def _to_normal(unit: np.ndarray) -> np.ndarray:
    return normal_quantile(unit.clip(*INSIDE, out=unit))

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
from dmc.kernels.maps import BINS, INSIDE, Mixture, choose

DEFENSIVE = 1 / 8  # Hesterberg (1995): no weight exceeds the inverse of this share
_ALL = np.array([0, 1, np.inf])  # the bounds that send every point through a single map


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

    def push(self, unit: np.ndarray) -> None:
        """Move uniform points through the map, in place."""
        self._alone.move(unit, _ALL)

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The density at points of the map's own frame."""
        return self._alone.at(unit)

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
    def _alone(self) -> Mixture:
        return Mixture.of([self.edges], [1.0])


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
        density = self._push(z)
        z[rows] = _to_normal(z[rows])
        return Points(only.rotate(z), density)

    def from_unit(self, unit: np.ndarray) -> Points:
        """Uniform points, moved so that they follow the density. May overwrite its argument."""
        if self._has_one_frame:
            density = self._push(unit)
            return Points(self._out_of_frame(self.maps[0], unit), density)
        choices = choose(unit[0], self._bounds)
        for index, each in enumerate((*self.maps, Map())):
            columns = np.flatnonzero(choices == index)
            part = unit.take(columns, axis=1)
            each.push(part)
            unit[:, columns] = self._out_of_frame(each, part)
        return Points(unit, self.at(unit))

    def typical(self, frame: Map, dimension: int) -> np.ndarray:
        """Some fixed points that follow one map alone."""
        unit = np.random.default_rng(0).random((dimension, 256))
        frame.push(unit)
        return self._out_of_frame(frame, unit)

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        if not self.normal:
            return DEFENSIVE + self._mixture.at(coordinates)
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

    def _push(self, unit: np.ndarray) -> np.ndarray:
        """Move points within the maps' one frame, in place, and return their density.

        Coordinate 0 chooses each point's map, and is then made uniform again. That keeps
        low-discrepancy points evenly spread within each group.
        """
        if self.is_flat and len(self.maps) == 1:
            return np.ones(unit.shape[1])
        density = self._mixture.move(unit, self._bounds)
        density += DEFENSIVE
        return density

    @property
    def _has_one_frame(self) -> bool:
        return len(self.maps) == 1 or not self.normal

    @cached_property
    def _mixture(self) -> Mixture:
        weights = [(1 - DEFENSIVE) * share for share in self.shares]
        return Mixture.of([each.edges for each in self.maps], weights)

    @cached_property
    def _bounds(self) -> np.ndarray:
        """Each map's part of coordinate 0. Plain points have the last."""
        return np.append(np.cumsum([0, *self.shares]) * (1 - DEFENSIVE), 1.0)


def _to_normal(unit: np.ndarray) -> np.ndarray:
    return normal_quantile(unit.clip(*INSIDE, out=unit))

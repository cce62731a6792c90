"""Sobol' and lattice sequences that can be entered anywhere and shifted at random.

In both, point i combines one generator for each set bit of i: by exclusive or for Sobol' points,
by addition modulo 1 for a lattice in radical-inverse order. So a far block costs what the first
does. Coordinates are integers until the last step, and arrays hold a coordinate in each row.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import ClassVar, Self

import numpy as np

from dmc.errors import SettingError
from dmc.kernels.points import BITS, CELL, shift_points

__all__ = ["CELL", "Lattice", "PointSet", "Sobol", "lattice_vector"]


@dataclass(eq=False)
class PointSet:
    """An extensible sequence in the unit cube. `generators` has shape (bits, dimension)."""

    name: ClassVar[str]
    _combine: ClassVar[np.ufunc]

    generators: np.ndarray

    def __post_init__(self) -> None:
        self.dimension = self.generators.shape[1]
        self.size = 2 ** len(self.generators)
        self._head = np.zeros((self.dimension, 1), dtype=np.uint64)

    def scrambled(self, rng: np.random.Generator) -> Self:
        """A copy for one run. Only Sobol' points have a scramble."""
        return type(self)(self.generators)

    def shifts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent shifts, a column each. Any of them makes every point uniform."""
        return rng.integers(2**64, size=(self.dimension, count), dtype=np.uint64)

    def points(self, start: int, n: int, shifts: np.ndarray) -> np.ndarray:
        """Points `start` to `start + n` under each shift in turn: shape (dimension, shifts·n)."""
        if start + n > self.size:
            raise SettingError(
                f"points={self.name!r} has {self.size:,} points, and {start + n:,} were asked for. "
                "Loosen the tolerance, or use the default method, whose replicates never run out."
            )
        head = self._first(n)
        out = np.empty((self.dimension, shifts.shape[1], n))
        done = 0
        while done < n:  # The range may straddle a multiple of the head's length, but only one.
            within = (start + done) % head.shape[1]
            count = min(n - done, head.shape[1] - within)
            offsets = self._combine(shifts, self._point(start + done - within)[:, None])
            shift_points(self._combine is np.add, head, within, offsets, out, done, count)
            done += count
        return out.reshape(self.dimension, -1)

    def _point(self, index: int) -> np.ndarray:
        bits = [bit for bit in range(index.bit_length()) if index >> bit & 1]
        return self._combine.reduce(self.generators[bits], axis=0)

    def _first(self, n: int) -> np.ndarray:
        """At least the first n points, unshifted; a power of two of them."""
        head = self._head
        while head.shape[1] < n:
            generator = self.generators[head.shape[1].bit_length() - 1]
            head = np.hstack([head, self._combine(head, generator[:, None])])
        self._head = head
        return head


class Sobol(PointSet):
    """Sobol' points with SciPy's direction numbers (Joe and Kuo), under digital shifts."""

    name = "sobol"
    _combine = np.bitwise_xor

    @classmethod
    def of(cls, dimension: int) -> Self:
        from scipy.stats import qmc

        _check_dimension(cls.name, dimension, qmc.Sobol.MAXDIM, "points='iid'")
        # SciPy's public way to a far point walks through all the earlier ones, so take its table.
        return cls(qmc.Sobol(dimension, scramble=False, bits=BITS)._sv.T.copy())

    def scrambled(self, rng: np.random.Generator) -> Self:
        """Matoušek's linear scramble: each digit flips a random choice of the digits after it."""
        generators = self.generators.copy()
        for digit in range(1, BITS):
            flips = rng.integers(2**digit, size=self.dimension, dtype=np.uint64)
            generators ^= (self.generators >> digit & 1) * flips
        return type(self)(generators)

    def shifts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        # Carrying the exponent of 1.0 makes a shifted point, read as a double, lie in [1, 2).
        return super().shifts(rng, count) >> (64 - BITS) | np.float64(1).view(np.uint64)


class Lattice(PointSet):
    """A rank-1 lattice under shifts modulo 1, folded by the tent map u → 1 − |2u − 1|.

    The fold keeps each point uniform, and gives an integrand that is not periodic the convergence
    of one that is.
    """

    name = "lattice"
    _combine = np.add

    @classmethod
    def of(cls, dimension: int) -> Self:
        vector = lattice_vector()
        _check_dimension(cls.name, dimension, len(vector), "points='sobol' or points='iid'")
        return cls.from_vector(vector[:dimension], bits=32)

    @classmethod
    def from_vector(cls, vector: np.ndarray, bits: int) -> Self:
        return cls(np.array([vector << (63 - bit) for bit in range(bits)]))


@cache
def lattice_vector() -> np.ndarray:
    """The generating vector that `dmc.theory.lattice_search` found."""
    text = files("dmc.sources").joinpath("lattice_vector.txt").read_text(encoding="utf-8")
    return np.loadtxt(text.splitlines(), dtype=np.uint64)


def _check_dimension(name: str, dimension: int, limit: int, instead: str) -> None:
    if dimension > limit:
        raise SettingError(
            f"points={name!r} has at most {limit:,} dimensions, and the domain has {dimension:,}. "
            f"Use {instead}."
        )

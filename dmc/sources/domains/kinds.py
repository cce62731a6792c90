"""The domains whose points all weigh the same: a box, and laws.

Arrays hold a coordinate in each row, so the integrand gets their transpose, whose columns are
contiguous: `x[:, j]` and `x.sum(axis=1)` are several times faster that way.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dmc.kernels import normal_quantile
from dmc.sources.domains.quantiles import quantiles


class Domain(Protocol):
    @property
    def dimension(self) -> int: ...

    @property
    def volume(self) -> float:
        """What turns the integrand's mean into its integral."""

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """n independent points, with shape (dimension, n)."""

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """Map points of the open unit cube, keeping their order. May overwrite its argument."""


@dataclass(frozen=True, eq=False)
class Box:
    """Reversed bounds give a negative `width`, and so turn the sign of `volume`."""

    low: np.ndarray
    width: np.ndarray
    volume: float

    @property
    def dimension(self) -> int:
        return len(self.low)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.from_unit(rng.random((self.dimension, n)))

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        return _stretch(unit, self.width, self.low)


@dataclass(frozen=True, eq=False)
class Normal:
    """mean + factor·Z. `factor` is a matrix, or a vector if the coordinates are independent."""

    mean: np.ndarray
    factor: np.ndarray
    volume = 1.0

    @property
    def dimension(self) -> int:
        return len(self.mean)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.from_standard(rng.standard_normal((self.dimension, n)))

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        return self.from_standard(normal_quantile(unit))

    def from_standard(self, z: np.ndarray) -> np.ndarray:
        if self.factor.ndim == 1:
            return _stretch(z, self.factor, self.mean)
        # einsum, unlike a matrix product, gives the same bits on any number of BLAS threads.
        return np.einsum("ij,jn->in", self.factor, z) + self.mean[:, None]


@dataclass(frozen=True, eq=False)
class Independent:
    """A SciPy distribution for each coordinate, of the classic kind or the newer one."""

    marginals: tuple[Any, ...]
    volume = 1.0

    @property
    def dimension(self) -> int:
        return len(self.marginals)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        x = np.empty((self.dimension, n))
        for row, law in zip(x, self.marginals, strict=True):
            classic = hasattr(law, "rvs")
            row[:] = law.rvs(size=n, random_state=rng) if classic else law.sample(n, rng=rng)
        return x

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        for row, law in zip(unit, self.marginals, strict=True):
            row[:] = quantiles(law, row)
        return unit


@dataclass(frozen=True, eq=False)
class Joint:
    """A SciPy law of vectors or matrices. It can be sampled, but it has no quantile function."""

    law: Any
    dimension: int
    volume = 1.0

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return np.ascontiguousarray(joint_draws(self.law, rng, n).T)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        raise TypeError(f"{law_name(self.law)} has no quantile function.")


@dataclass(frozen=True, eq=False)
class StudentT(Joint):
    """A multivariate t. SciPy draws it through BLAS, whose bits depend on the machine."""

    centred: Normal

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        x = self.centred.draw(rng, n)
        x /= np.sqrt(rng.chisquare(self.law.df, n) / self.law.df)
        return x + self.law.loc[:, None]


def joint_draws(law: Any, rng: np.random.Generator, n: int) -> np.ndarray:
    """n draws, one in each row. A matrix is laid out row by row, a complex number as two reals."""
    if law_name(law) != "random_correlation":  # the one law whose `rvs` takes no size
        draws = law.rvs(size=n, random_state=rng)
    else:
        draws = [law.rvs(random_state=rng) for _ in range(n)]
    rows = np.column_stack(draws) if isinstance(draws, tuple) else np.reshape(draws, (n, -1))
    return np.ascontiguousarray(rows, complex if np.iscomplexobj(rows) else float).view(float)


def law_name(law: Any) -> str:
    family = type(getattr(law, "dist", law))
    return family.__name__.removesuffix("_frozen").removesuffix("_gen")


def _stretch(x: np.ndarray, scale: np.ndarray, offset: np.ndarray) -> np.ndarray:
    if (scale != 1).any():
        x *= scale[:, None]
    if offset.any():
        x += offset[:, None]
    return x

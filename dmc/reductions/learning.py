"""What a pilot shows of where an integrand lives. It all merges, so the points stay on workers.

A batch has a row for each point: the integrand's outputs, and then the point's coordinates.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmc.kernels.maps import BINS
from dmc.reductions.moments import EMPTY, Moments, moments_of
from dmc.reductions.reduction import Reduction
from dmc.theory.density import DEFENSIVE, Density
from dmc.values import Samples

STARVED = 20  # A weighted value of this many root mean squares lies where the density is too thin.
MOST_AXES = 256  # Later axes are rotated but never mapped, which keeps a pilot's sums small.
_LARGEST = 1e60  # in root mean squares; its fourth power is still finite


class Units(NamedTuple):
    """Each output's mean and root mean square in an earlier pilot, as arrays."""

    centre: np.ndarray
    scale: np.ndarray
    shape: tuple[int, ...]  # of one sample

    @classmethod
    def of(cls, moments: Moments) -> "Units":
        mean = np.atleast_1d(moments.mean)
        return cls(mean, np.maximum(np.hypot(mean, moments.spread), 1e-300), moments.shape)

    def moments(self, outputs: np.ndarray) -> Moments:
        return moments_of(outputs.T if self.shape else outputs[0])

    def split(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """A batch's outputs and its coordinates, one in each row."""
        return samples.T[: len(self.scale)], samples.T[len(self.scale) :]

    def scaled(self, outputs: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.clip(outputs / self.scale[:, None], -_LARGEST, _LARGEST)

    def sizes(self, outputs: np.ndarray) -> np.ndarray:
        """One number for each point: its value in these units, or the largest of its outputs."""
        scaled = self.scaled(outputs)
        return scaled[0] if len(scaled) == 1 else abs(scaled).max(axis=0)


class Lesson(NamedTuple):
    """Sums over a pilot. With density p, y is the size of f/p, and c is the units' centre."""

    moments: Moments = EMPTY  # of f/p
    second: float = 0.0  # y²
    rival: float = 0.0  # the same, as the density would give it without its last map
    squares: Any = 0.0  # y² times the last map's part of p, for each axis and bin of that map
    fourth: float = 0.0  # the squares of those terms
    pull: Any = 0.0  # z·y, for normal points z
    pull_noise: float = 0.0  # the squared lengths of those terms
    plain: Any = 0.0  # (f − c)²/p and (f − c)⁴/p in units: the moments that plain points have
    high_volume: float = 0.0  # 1/p, where f is so high that a defensive point would stand out
    high_mass: float = 0.0  # |y| there

    def merge(self, other: "Lesson") -> "Lesson":
        sums = (mine + theirs for mine, theirs in zip(self[1:], other[1:], strict=True))
        return Lesson(self.moments.merge(other.moments), *sums)

    @property
    def effective(self) -> float:
        """The number of equal terms that would give `squares` as much noise as it has."""
        return float(self.squares[0].sum() ** 2 / self.fourth) if self.fourth else 0.0


@dataclass(frozen=True, eq=False)
class Learning(Reduction):
    """For points drawn from `density`, of whose maps the last is being learned."""

    density: Density
    units: Units

    kind = Lesson

    def of(self, samples: Samples, moments: Moments) -> Lesson:
        density, (f, z) = self.density, self.units.split(samples)
        last, share = density.maps[-1], density.shares[-1]
        *others, own = density.terms(z)
        p = DEFENSIVE + sum(others) + own
        without = DEFENSIVE + sum(others) / (1 - share) if others else 1.0
        y, part = self.units.sizes(f / p), own / p if others else 1.0
        terms, rows = (
            y * y * part,
            enumerate(density.in_frame(last, z, slice(MOST_AXES))[:MOST_AXES]),
        )
        pulls = _pulls(z, y * part, 1 / p) if density.normal else np.zeros((1, 1))
        deviations = np.square(self.units.scaled(f - self.units.centre[:, None]))
        high = (abs(y) > STARVED * DEFENSIVE / p) & (p >= 1)
        return Lesson(
            moments=self.units.moments(f / p),
            second=float(np.square(y).sum()),
            rival=float((y * y * np.minimum(p / without, 1e100)).sum()),
            squares=np.array([np.bincount(last.bins(j, row), terms, BINS) for j, row in rows]),
            fourth=float(np.square(terms).sum()),
            pull=pulls.sum(axis=1),
            pull_noise=float(np.square(pulls).sum()),
            plain=np.array([deviations / p, np.square(deviations) / p]).sum(axis=2),
            high_volume=float((1 / p[high]).sum()),
            high_mass=float(abs(y[high]).sum()),
        )


def _pulls(z: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of z·weights is 0, so taking a multiple of it away removes only noise."""
    level = (y * weights).sum() / max(np.square(weights).sum(), 1e-300)
    return z * (y - level * weights)

"""Where to look for a pole in the unit cube, and how to tell one from an integrand's values.

Towards a set that pins m coordinates, an integral diverges if its integrand grows as distance^−m.
Nothing here is proved. Values have a row for each point and a column for each output, and are NaN
where the integrand gave no number.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

DEEPEST = 2.0**-40  # Floating point still resolves this distance from 1.
_RUNGS = 4.0 ** -np.arange(2, 21)
# Each rung has three close points, whose bend tells rounding noise from growth.
LADDER = np.outer(_RUNGS, 1 + np.arange(3) / 128).ravel()
# This spacing is finer near the ends, and makes a square root smooth there.
ACROSS = (1 - np.cos(np.pi * (np.arange(128) + 0.382) / 128)) / 2

_SLACK = 0.05  # No number of samples would reach the mass of x^−0.95, though it is finite.
_ORDER = 6  # of the differences that take a smooth background away
_MOST_MIXED, _MOST_IN_CORNER = 3, 8  # coordinates

# For each axis that can be moved: a middle, and then those of 0 and 1 that are finite ends.
Places = Mapping[int, Sequence[float]]


class Ray(NamedTuple):
    """Points at distances `steps` from where `axes` equal `ends`. Other axes stay as in a base."""

    base: int  # 0 or 1, for one of two points that mirror each other
    axes: tuple[int, ...]
    ends: tuple[float, ...]
    steps: np.ndarray

    def fill(self, points: np.ndarray, base: np.ndarray) -> None:
        """Write the points, with a coordinate in each row."""
        points[:] = base[:, None]
        for axis, end in zip(self.axes, self.ends, strict=True):
            # Unequal slopes keep a ray off the diagonals, where an integrand is often special.
            slope = 1 if axis == self.axes[0] else base[axis]
            is_downward = end == 1 or (end > 0 and self.base)
            points[axis] = end + (-slope if is_downward else slope) * self.steps


def bases(dimension: int) -> np.ndarray:
    """Two points that are near no face, and on no simple diagonal."""
    first = 0.2 + 0.6 * (np.sqrt(np.arange(dimension) * 7.1 + 2.9) * 1000 % 1)
    return np.array([first, 1 - first])


def scan(places: Places) -> Iterator[Ray]:
    """The rays of a first look, with the likeliest poles first."""
    deepest = np.array([DEEPEST])
    for base in 0, 1:
        yield Ray(base, (), (), deepest)
        for which in slice(1, None), slice(1):
            for axis, ends in places.items():
                yield from (Ray(base, (axis,), (end,), deepest) for end in ends[which])
        if not base:
            yield from (Ray(base, axes, ends, deepest) for axes, ends in _corners(places))
        if not base or len(places) > 1:
            yield from (Ray(base, (axis,), (0,), ACROSS) for axis in places)


def _corners(places: Places) -> Iterator[tuple[tuple[int, ...], tuple[float, ...]]]:
    if len(places) <= _MOST_MIXED:
        for count in range(len(places), 1, -1):
            for axes in itertools.combinations(places, count):
                yield from ((axes, ends) for ends in itertools.product(*(places[j] for j in axes)))
    elif len(places) <= _MOST_IN_CORNER:
        yield from ((tuple(places), ends) for ends in zip(*places.values(), strict=False))


def is_pole(ladder: np.ndarray, pinned: int) -> bool:
    """Whether one output's values along `LADDER` end in a steady growth that is too fast."""
    near, middle, far = ladder.reshape(-1, 3).T
    is_noisy = abs(near - 2 * middle + far) > abs(near) / 50
    # One rung alone may be where the integrand changes its sign.
    is_lost = np.isnan(near + middle + far) | (is_noisy & (is_noisy.sum() > 1))
    values = near[: np.append(is_lost, True).argmax()][-5:]
    if len(values) < 5 or not abs(values[-1]) > 16 * abs(values[0]):
        return False
    rises = np.diff(values)
    with np.errstate(all="ignore"):
        growth = rises[1:] / rises[:-1]
    return bool(growth.min() >= 4 ** (pinned - _SLACK) and growth[-1] >= 0.95 * growth[0])


def roughest(line: np.ndarray) -> tuple[int, np.ndarray] | None:
    """The point of a line that stands out most, and each output's roughness; None if all is smooth.

    Differences of a smooth function fall as their order rises, and those around a pole grow.
    """
    line = np.nan_to_num(line)
    rough, rougher = (abs(np.diff(line, order, axis=0)) for order in (_ORDER, _ORDER + 2))
    rough, before, after = rough[1:-1], rough[:-2], rough[2:]
    size = abs(line).max(axis=0) + 1e-300
    # What only rises towards an end of the line belongs to the face there.
    is_peak = (rough >= before) & (rough >= after) & (rougher > 1.5 * rough)
    scores = np.where(is_peak & (rough > 1e-10 * size), rough, 0)
    if not scores.any():
        return None
    return int((scores / size).max(axis=1).argmax()) + 1 + _ORDER // 2, scores.max(axis=0)

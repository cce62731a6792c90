"""A domain as the unit cube, at points that are chosen and not drawn.

A law is reached through its quantiles. Where it has none, or SciPy would have to search for them,
its coordinates are held at one fixed draw.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dmc.sources.domains.kinds import Box, Domain, Independent, Joint
from dmc.sources.domains.limits import CLEARANCE, Limits
from dmc.sources.domains.quantiles import is_searched_for
from dmc.sources.domains.region import Placed, parts_by_row, place_inside
from dmc.theory.poles import Places, Ray, bases


def places(domain: Domain) -> Places:
    """The middle of a range that holds 0 is put there, since that is where poles usually are."""
    found: dict[int, tuple[float, ...]] = {}
    for row, part in _pieces(domain):
        if isinstance(part, Limits):
            limits = enumerate((part.low, part.high))
            found[row] = (0.5, *(side for side, at in limits if callable(at) or np.isfinite(at)))
        elif not _is_held(part):
            zeros = (-part.low / part.width).tolist() if isinstance(part, Box) else None
            for axis, zero in enumerate(zeros or [0.5] * part.dimension, row):
                found[axis] = (zero if 0.01 < zero < 0.99 else 0.5, 0, 1)
    return found


def points_of(rays: Sequence[Ray], dimension: int, start: int, n: int) -> np.ndarray:
    """n of the rays' points, counting from `start`, with a coordinate in each row."""
    points, base, first = np.empty((dimension, n)), bases(dimension), -start
    for ray in rays:
        if first < n and first + len(ray.steps) > 0:
            part = ray._replace(steps=ray.steps[max(-first, 0) : n - first])
            part.fill(points[:, max(first, 0) : first + len(ray.steps)], base[ray.base])
        first += len(ray.steps)
    return points


def located(domain: Domain, unit: np.ndarray, parameters: Mapping[str, Any]) -> Placed:
    """Points of the cube, as `place_inside` gives them."""
    drawn, is_inside = unit.copy(), np.ones(unit.shape[1], bool)
    for row, part in _pieces(domain):
        rows = slice(row, row + part.dimension)
        if _is_held(part):
            drawn[rows] = part.draw(np.random.default_rng(0), 2)[:, :1]
        else:
            drawn[rows] = part.from_unit(drawn[rows])
            is_inside &= _is_inside(part, unit[rows], drawn[rows])
    return place_inside(domain, drawn, parameters, is_inside)


def described(domain: Domain, parameters: Mapping[str, Any], ray: Ray) -> str:
    """Where a ray ends, in the user's coordinates."""
    with np.errstate(all="ignore"):
        unit = points_of([ray], domain.dimension, 0, len(ray.steps))
        coordinates, weights = located(domain, unit, parameters)
    first, *_, last = coordinates[:, ~np.isnan(weights)].T
    shown = np.where(abs(last) < 1e-6 * abs(first - last), 0, last)
    axes = range(domain.dimension) if domain.dimension <= 4 else ray.axes
    return ", ".join(f"x[:, {axis}] = {shown[axis]:.6g}" for axis in axes)


def _is_inside(part: Domain, unit: np.ndarray, x: np.ndarray) -> np.ndarray:
    if isinstance(part, Box):
        distances = np.minimum(unit, 1 - unit) * abs(part.width[:, None])
        return (distances > CLEARANCE * abs(x)).all(axis=0)
    if isinstance(part, Independent):
        low, high = part.marginals[0].support()
        return ((x > low) & (x < high)).all(axis=0)
    return np.isfinite(x).all(axis=0)


def _pieces(domain: Domain) -> Iterator[tuple[int, Domain]]:
    """The domain's parts with their rows, and each law of one coordinate as a part of its own."""
    for row, part in parts_by_row(domain):
        if isinstance(part, Independent):
            yield from enumerate((Independent((law,)) for law in part.marginals), row)
        else:
            yield row, part


def _is_held(part: Domain) -> bool:
    if not isinstance(part, Independent):
        return isinstance(part, Joint)
    [law] = part.marginals
    if not hasattr(law, "ppf"):
        return type(law).__name__ not in ("Normal", "StandardNormal", "Uniform")
    return hasattr(law, "pmf") or not hasattr(law, "support") or is_searched_for(law)

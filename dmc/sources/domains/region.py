"""Domains side by side. Where limits are infinite or functions, each point has its own weight."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmc.sources.domains.kinds import Domain, Independent, Joint
from dmc.sources.domains.limits import Limits
from dmc.sources.keywords import Keywords


class Placed(NamedTuple):
    """The integral is the mean of the integrand at `coordinates`, times `weights`."""

    coordinates: np.ndarray  # with shape (dimension, n)
    weights: np.ndarray | float


@dataclass(frozen=True, eq=False)
class Region:
    """`draw` and `from_unit` leave the rows of `Limits` on (0, 1), and `place` finishes them."""

    parts: tuple[Domain, ...]

    @property
    def dimension(self) -> int:
        return sum(part.dimension for part in self.parts)

    @property
    def volume(self) -> float:
        return math.prod(part.volume for part in self.parts)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return np.vstack([part.draw(rng, n) for part in self.parts])

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        for row, part in parts_by_row(self):
            rows = slice(row, row + part.dimension)
            unit[rows] = part.from_unit(unit[rows])
        return unit


def place(domain: Domain, drawn: np.ndarray, parameters: Mapping[str, Any]) -> Placed:
    """Finish the points that a domain's `draw` or `from_unit` gave, and leave `drawn` as it is."""
    if not (limits := _limits(domain)):
        return Placed(drawn, domain.volume)
    keywords = partial(taken_by, parameters=parameters)
    coordinates, weights = drawn.copy(), np.full(drawn.shape[1], domain.volume)
    for row, part in limits:
        earlier = coordinates[:row].T
        earlier.flags.writeable = False  # a limit that changed it would move the points
        coordinates[row], slope = part.place(drawn[row], earlier, keywords)
        weights *= slope
    return Placed(coordinates, weights)


def place_inside(
    domain: Domain, drawn: np.ndarray, parameters: Mapping[str, Any], is_inside: Any = True
) -> Placed:
    """The same for points that a search has pressed against the limits.

    One that rounding could put on a limit gets the weight NaN, and no user's function sees it.
    """
    keywords = partial(taken_by, parameters=parameters)
    coordinates = drawn.copy()
    weights = np.where(is_inside, np.full(drawn.shape[1], domain.volume), np.nan)
    for row, part in _limits(domain):
        if (kept := np.flatnonzero(~np.isnan(weights))).size:
            unit, earlier = drawn[row, kept], coordinates[:row].take(kept, axis=1).T
            x, slope = part.place(unit, earlier, keywords)
            coordinates[row, kept] = x
            weights[kept] *= np.where(part.is_clear(unit, earlier, x, slope), slope, np.nan)
    return Placed(coordinates, weights)


def taken_by(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    """The parameters that a function of points names, or all if it takes any keyword."""
    if not parameters:
        return parameters
    keywords = Keywords.of(function, 1)
    return {k: v for k, v in parameters.items() if keywords.takes_any or k in keywords.types}


def is_weighted(domain: Domain) -> bool:
    return bool(_limits(domain))


def limit_functions(domain: Domain) -> list[Callable[..., Any]]:
    both = (limit for _, part in _limits(domain) for limit in (part.low, part.high))
    return [limit for limit in both if callable(limit)]


def open_ends(domain: Domain) -> list[tuple[int, int]]:
    """Each row, with its end of (0, 1), at which points may go to infinity."""
    return [(row, side) for row, part in _limits(domain) for side in part.open_sides()]


def laws_without_quantiles(domain: Domain) -> list[Any]:
    return [part.law for _, part in parts_by_row(domain) if isinstance(part, Joint)]


def marginals(domain: Domain) -> list[Any]:
    """The distinct laws of one coordinate that SciPy draws."""
    parts = (part for _, part in parts_by_row(domain) if isinstance(part, Independent))
    return list({id(law): law for part in parts for law in part.marginals}.values())


def _limits(domain: Domain) -> list[tuple[int, Limits]]:
    return [(row, part) for row, part in parts_by_row(domain) if isinstance(part, Limits)]


def parts_by_row(domain: Domain) -> Iterator[tuple[int, Domain]]:
    """Each part, with the row of its first coordinate."""
    row = 0
    for part in domain.parts if isinstance(domain, Region) else (domain,):
        yield row, part
        row += part.dimension

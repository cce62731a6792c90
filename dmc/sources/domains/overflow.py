"""Integrands that overflow far out on their way to 0, as x⁴·eˣ/(eˣ − 1)² does to inf/inf.

No point is dropped. A NaN counts as 0 only if the integrand is seen to have died away before it:
on the way out to that point, its last finite value is nothing beside the earlier ones.
"""

from collections.abc import Callable

import numpy as np

FAR = 16  # No ordinary formula overflows nearer to the origin than this.
_NOTHING = 1e-25
_HALVINGS = 7


def has_died_away(
    values_at: Callable[[np.ndarray], np.ndarray], drawn: np.ndarray, ends: list[tuple[int, int]]
) -> np.ndarray:
    """For each point and output: is the integrand negligible just before it stops being finite?

    `drawn` holds points as a domain draws them, and `ends` are that domain's open ends.
    `values_at` takes such points and gives the integrand, with a column for each output.
    """

    def sizes(reach: np.ndarray) -> np.ndarray:
        return abs(values_at(_drawn_in(drawn, ends, reach)))

    inner, outer = np.full(drawn.shape[1], 1 / 8), np.ones(drawn.shape[1])
    last = largest = sizes(inner)
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        found = sizes(middle)
        finite = np.isfinite(found).all(axis=1)
        inner, outer = np.where(finite, middle, inner), np.where(finite, outer, middle)
        last = np.where(finite[:, None], found, last)
        largest = np.maximum(largest, last)
    return np.isfinite(largest) & (last <= _NOTHING * largest)


def _drawn_in(drawn: np.ndarray, ends: list[tuple[int, int]], reach: np.ndarray) -> np.ndarray:
    """The points pulled in from the open ends, on a log scale. A reach of 1 moves nothing."""
    moved = drawn.copy()
    for row, side in ends:
        gap = abs(side - drawn[row])
        moved[row] = np.where(gap < 0.5, abs(side - (2 * gap) ** reach / 2), moved[row])
    return moved

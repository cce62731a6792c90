"""One coordinate between limits that may be infinite, or functions of the earlier coordinates."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmc.errors import SampleError

Limit = float | Callable[..., Any]

CLEARANCE = 2.0**-46  # This share of a number is 64 times its rounding.

_PRESSED = 2.0**-10  # A point this near an end of (0, 1) was put there on purpose.
_LINEAR_REACH = 16  # the change of variable is nearly linear up to about this distance
_INSIDE = (2.0**-100, 1 - 2.0**-53)  # keeps every point and every weight finite
_FORM = (
    "A limit gets the earlier coordinates as an (n, j) array, whose column x[:, i] is coordinate "
    "i, and returns a real number for each row, as in lambda x: 1 - x.sum(axis=1)."
)


@dataclass(frozen=True, eq=False)
class Limits:
    """Its points are drawn on (0, 1), and `place` moves them between the limits."""

    low: Limit
    high: Limit
    dimension = 1
    volume = 1.0

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return rng.random((1, n))

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        return unit

    def open_sides(self) -> list[int]:
        """The ends of (0, 1) that may go to infinity."""
        if callable(self.low) or callable(self.high):
            return [0, 1]
        return [side for side, limit in enumerate((self.low, self.high)) if np.isinf(limit)]

    def place(
        self, unit: np.ndarray, earlier: np.ndarray, keywords: Callable[[Any], Mapping[str, Any]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coordinate and its derivative by `unit`, which is negative between reversed limits.

        `earlier` has a point in each row, and `keywords` gives a function its parameters.
        """
        low, high = (
            _values(limit, earlier, keywords(limit)) if callable(limit) else np.float64(limit)
            for limit in (self.low, self.high)
        )
        return between(unit, low, high)

    def is_clear(
        self, unit: np.ndarray, earlier: np.ndarray, x: np.ndarray, slope: np.ndarray
    ) -> np.ndarray:
        """Whether placed points are so far from their limits that rounding leaves them inside."""
        gap = np.minimum(unit, 1 - unit)
        distance, is_pressed = gap * abs(slope), gap < _PRESSED
        if not (callable(self.low) or callable(self.high)):
            return distance > CLEARANCE * abs(x)
        # An integrand's own formula for the rim mixes the coordinates, and a ball's squares them.
        scale = np.maximum(abs(x), abs(earlier).max(axis=1, initial=1e-300))
        distance *= np.where(is_pressed, np.minimum(abs(slope), scale) / scale, 1)
        # A strip that grows thin on its way to infinity must still be surveyed.
        return (distance > CLEARANCE * scale) | (~is_pressed & (scale * _PRESSED > 1))


def between(unit: np.ndarray, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
    """Map (0, 1) onto the way from `low` to `high`, and give the derivative too.

    Towards an infinite limit the points' density falls as |x|^−1.5. So a tail of 1/x² gives
    samples that go to 0 far out, and not ones that grow or stay level.
    """
    open_low, open_high = np.isinf(low), np.isinf(high)
    start, end = np.where(open_low, 0.0, low), np.where(open_high, 0.0, high)
    bounded = ~(open_low | open_high) | (low == high)
    if bounded.all():
        return start + unit * (end - start), np.broadcast_to(end - start, unit.shape)
    unit = unit.clip(*_INSIDE)
    # t runs over the half-line or the line, towards the sign of each infinite limit.
    share = np.where(open_low & open_high, 0.25, 1.0)
    down, up = share * open_low * np.sign(low), share * open_high * np.sign(high)
    below, above = 1 / unit, 1 / (1 - unit)
    t = down * (1 - unit) * below + up * unit * above
    anchor = start + end
    # Beyond a distant limit, an integrand may change on the scale of 1 or of that distance.
    bend = np.maximum(abs(anchor), 1) / _LINEAR_REACH * abs(t)
    x, slope = anchor + t * (1 + bend), (1 + 2 * bend) * (up * above**2 - down * below**2)
    if not bounded.any():
        return x, slope
    return np.where(bounded, start + unit * (end - start), x), np.where(bounded, end - start, slope)


def _values(
    limit: Callable[..., Any], earlier: np.ndarray, keywords: Mapping[str, Any]
) -> np.ndarray:
    n, index = earlier.shape
    where = f"A limit in domain coordinate {index}"
    try:
        with np.errstate(all="ignore"):  # Far out, overflow is the rule, and a NaN is refused.
            returned = limit(earlier, **keywords)
    except (TypeError, ValueError, IndexError) as error:
        error.add_note(f"{where} was given x of shape {earlier.shape}. {_FORM}")
        raise
    values = np.asarray(returned)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (n,), (n, 1)):
        found = f"shape {values.shape}" if values.dtype.kind in "biuf" else reprlib.repr(returned)
        raise SampleError(f"{where}, given x of shape {earlier.shape}, returned {found}. {_FORM}")
    values = np.broadcast_to(values.astype(float).ravel(), n)
    if (missing := np.isnan(values)).any():
        raise SampleError(
            f"{where} is nan at x = {earlier[missing.argmax()].tolist()}. Where the region is "
            "empty, make both limits equal: for a square root, take that of np.maximum(…, 0). If "
            "the formula overflows there, rewrite it, as with np.exp(-x) for 1 / np.exp(x)."
        )
    return values

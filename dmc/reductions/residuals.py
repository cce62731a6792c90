"""The moments of A − r·B, for each numerator A of a ratio with the denominator B."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.reductions.kept import as_columns
from dmc.reductions.moments import EMPTY, Moments, moments_of
from dmc.reductions.reduction import Record, Reduction
from dmc.values import Samples, Values


class Residual(NamedTuple):
    moments: Moments
    residuals: Moments = EMPTY  # a column for each numerator
    # If asked for, the sums of uⁱ·vʲ at [i, j], for i + j ≤ 4: u is the residual and v the
    # denominator, both standardised. They give the residuals' moments at any other r.
    products: np.ndarray | None = None

    def merge(self, other: "Residual") -> "Residual":
        products = None if self.products is None else self.products + other.products
        residuals = self.residuals.merge(other.residuals)
        return Residual(self.moments.merge(other.moments), residuals, products)


class Scales(NamedTuple):
    """What keeps the products near 1."""

    residuals: np.ndarray
    denominator: float
    centre: float  # of the denominator


@dataclass(frozen=True, eq=False)
class Residuals(Reduction):
    denominator: int  # its position
    ratios: np.ndarray
    scales: Scales | None = None  # if the products are wanted

    kind = Residual

    def of(self, samples: Samples, moments: Moments) -> Residual:
        rows, divisors = residuals_of(samples, self.denominator, self.ratios)
        products = _products(rows, divisors, self.scales) if self.scales else None
        return Residual(moments, moments_of(rows.T), products)

    def watched(self, samples: Samples) -> Samples:
        """Each numerator's residual in its place, as what it shares with B does not matter."""
        rows = as_columns(samples).T
        watched = (
            rows - np.insert(self.ratios, self.denominator, 0)[:, None] * rows[self.denominator]
        )
        return watched.T

    @property
    def holds_watched(self) -> bool:
        return True

    def watched_moments(self, value: Residual) -> Moments:
        at, pairs = self.denominator, zip(value.residuals[1:], value.moments[1:], strict=True)
        columns = (np.concatenate([r[:at], own[at : at + 1], r[at:]]) for r, own in pairs)
        return Moments(value.moments.n, *columns)

    def to_record(self, value: Residual) -> Record:
        return super().to_record(value) | {"residuals": list(value.residuals)}

    def from_record(self, record: Record) -> Residual:
        return super().from_record(record | {"residuals": Moments(*record["residuals"])})

    def at(self, value: Residual, ratios: np.ndarray, mean: float) -> Moments:
        """The residuals' moments at other ratios, if the denominator has this `mean`.

        Without the products only their mean is moved, which does for ratios that are close.
        """
        change = self.ratios - ratios
        moved = value.residuals._replace(mean=value.residuals.mean + change * mean)
        if value.products is None or self.scales is None or not change.any():
            return moved
        slope, means = (
            change * self.scales.denominator / self.scales.residuals,
            value.products / moved.n,
        )
        powers = [
            sum(math.comb(p, j) * slope**j * means[p - j, j] for j in range(p + 1))
            for p in range(1, 5)
        ]
        spread, skewness, kurtosis = shape_from_powers(*powers)
        return Moments(moved.n, moved.mean, spread * self.scales.residuals, skewness, kurtosis)


def shape_from_powers(first: Values, second: Values, third: Values, fourth: Values) -> Values:
    """The spread, skewness and kurtosis of values near 1 whose powers have these means."""
    variance = second - first**2
    varies = variance > 1e-7 * second  # below that, the fourth moment is lost to rounding
    unit = np.where(varies, variance, np.inf)
    skew = third - 3 * first * second + 2 * first**3
    peak = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
    return np.sqrt(np.maximum(variance, 0)), skew / unit**1.5, peak / unit**2


def residuals_of(
    samples: Samples, denominator: int, ratios: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row of residuals for each numerator, and the denominator."""
    rows = as_columns(samples).T
    divisors = rows[denominator]
    residuals = ratios[:, None] * divisors
    before, after = residuals[:denominator], residuals[denominator:]
    np.subtract(rows[:denominator], before, out=before)
    np.subtract(rows[denominator + 1 :], after, out=after)
    return residuals, divisors


def _products(rows: np.ndarray, divisors: np.ndarray, scales: Scales) -> np.ndarray:
    u, v = rows / scales.residuals[:, None], (divisors - scales.centre) / scales.denominator
    sums, power = np.zeros((5, 5, len(rows))), np.ones_like(u)
    for i in range(5):
        product = power
        for j in range(5 - i):
            sums[i, j], product = product.sum(axis=1), product * v
        power = power * u
    return sums

"""The cross-products from which control variates are fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.reductions.moments import Moments, moments_of
from dmc.reductions.reduction import Reduction
from dmc.values import Samples, Values


class Products(NamedTuple):
    # Of the standardised columns, followed by their products with each control.
    moments: Moments
    # For each control, the least gap between two of its values, which betrays rounding noise.
    gaps: Values = 0.0

    def merge(self, other: "Products") -> "Products":
        return Products(self.moments.merge(other.moments), np.minimum(self.gaps, other.gaps))


@dataclass(frozen=True, eq=False)
class CrossProducts(Reduction):
    """The last `n_controls` columns are the controls. `centre` and `scale` keep products near 1."""

    n_controls: int
    centre: np.ndarray
    scale: np.ndarray

    kind = Products

    def of(self, samples: Samples, moments: Moments) -> Products:
        standard = (samples.T - self.centre[:, None]) / self.scale[:, None]
        products = (control * standard for control in standard[-self.n_controls :])
        gaps = np.diff(np.sort(samples[:, -self.n_controls :], axis=0), axis=0)
        least = gaps.min(axis=0, where=gaps > 0, initial=np.inf)
        return Products(moments_of(np.vstack([standard, *products]).T), least)

"""Products of Gaussian humps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from dmc.errors import SettingError
from dmc.problems._problem import CubeProblem, central, check_between, check_dimension


@dataclass(frozen=True)
class Hump(CubeProblem):
    """a₀ + b₀·∏(1 + b_j·exp(−(x_j − h_j)²/c_j²)) on the unit cube.

    `heights`, `widths` and `centres` hold b_j, c_j and h_j. a₀ and b₀ are set so that the mean is
    1 and the standard deviation is `scale`. Narrow humps have a huge kurtosis.
    """

    heights: Sequence[float]
    widths: Sequence[float]
    centres: Sequence[float]
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_between("scale", self.scale, 0)
        for name, high in [("heights", math.inf), ("widths", math.inf), ("centres", 1)]:
            values = tuple(np.ravel(getattr(self, name)).tolist())
            for value in values:
                check_between(f"Each of {name}", value, 0, high)
            object.__setattr__(self, name, values)
        if not 0 < len(self.heights) == len(self.widths) == len(self.centres):
            raise SettingError("Give heights, widths and centres one entry for each dimension.")

    @classmethod
    def random(cls, dimension: int, rng: Any = None) -> Self:
        """An instance as Hickernell, Jiang, Liu and Owen draw them.

        Heights and scale are log-uniform on [0.1, 10], widths on [10⁻⁶, 1]; centres are uniform.
        """
        check_dimension(dimension)
        rng = np.random.default_rng(rng)
        return cls(
            heights=10 ** rng.uniform(-1, 1, dimension),
            widths=10 ** rng.uniform(-6, 0, dimension),
            centres=rng.random(dimension),
            scale=10 ** rng.uniform(-1, 1),
        )

    @property
    def dimension(self) -> int:
        return len(self.heights)

    def integrand(self, x: np.ndarray) -> np.ndarray:
        mean, relative = _product_moments(self.heights, self.widths, self.centres)
        spread = self.scale / math.sqrt(relative[2])
        y = np.full(len(x), spread / mean)
        for column, b, c, h in zip(x.T, self.heights, self.widths, self.centres, strict=True):
            # Past 50 the hump is lost in rounding, and an exp that underflows is slow.
            y *= 1 + b * np.exp(-np.minimum(np.square((column - h) / c), 50 + math.log1p(b)))
        y += 1 - spread
        return y

    def _moments(self) -> tuple[float, float, float]:
        _, relative = _product_moments(self.heights, self.widths, self.centres)
        return 1, self.scale**2, self.scale**4 * relative[4] / relative[2] ** 2


@lru_cache(maxsize=64)
def _product_moments(*shape: tuple[float, ...]) -> tuple[float, list[float]]:
    """The product's mean, and the moments of U = product/mean − 1.

    A further factor turns U into U + V·(1 + U). Expanding that avoids the cancellation which the
    raw moments of a nearly constant product would suffer.
    """
    mean, u = 1.0, [1.0, 0.0, 0.0, 0.0, 0.0]
    for b, c, h in zip(*shape, strict=True):
        raw = [1.0] + [b**k * _gaussian_area(c / math.sqrt(k), h) for k in range(1, 5)]
        v = [moment / (1 + raw[1]) ** k for k, moment in enumerate(central(raw))]
        mean *= 1 + raw[1]
        u = [
            sum(
                math.comb(k, i) * math.comb(i, j) * v[i] * u[k - i + j]
                for i in range(k + 1)
                for j in range(i + 1)
            )
            for k in range(5)
        ]
    return mean, u


def _gaussian_area(width: float, centre: float) -> float:
    both_sides = math.erf(centre / width) + math.erf((1 - centre) / width)
    return width * math.sqrt(math.pi) / 2 * both_sides

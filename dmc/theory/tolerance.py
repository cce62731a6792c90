"""The promise |value − μ| ≤ max(abs_tol, rel_tol·|μ|), and when an interval keeps it."""

import math
import sys
from typing import NamedTuple

import numpy as np

from dmc.values import Values, every, larger, smaller, some


class Interval(NamedTuple):
    value: Values
    low: Values
    high: Values

    @classmethod
    def around(cls, mean: Values, half_width: Values) -> "Interval":
        return cls(mean, mean - half_width, mean + half_width)

    @classmethod
    def relative(cls, value: Values, error: float) -> "Interval":
        """Every positive μ from which `value` differs by at most `error`·μ."""
        high = value / (1 - error) if error < 1 else value + math.inf
        return cls(value, value / (1 + error), high)


class Tolerance(NamedTuple):
    absolute: Values = 0.0
    relative: Values = 0.0

    @property
    def has_absolute(self) -> bool:
        return some(self.absolute)

    @property
    def has_relative(self) -> bool:
        return some(self.relative)

    @property
    def given(self) -> bool:
        return self.has_absolute or self.has_relative

    def outputs_left_out(self) -> list[int]:
        """The outputs that have neither tolerance."""
        neither = (self.absolute == 0) & (self.relative == 0)
        return np.flatnonzero(neither).tolist()

    def at(self, mean: Values) -> Values:
        """The error allowed if the true mean is `mean`."""
        size = smaller(abs(mean), sys.float_info.max)  # 0·∞ must be 0
        return larger(self.absolute, self.relative * size)

    def passes(self, mean: Values, half_width: Values) -> Values:
        """For each output: is some value within tolerance of all of mean ± half_width?"""
        allowed = self.at(mean + half_width) / 2 + self.at(mean - half_width) / 2
        return (half_width < math.inf) & (half_width <= allowed)

    def judge(self, mean: Values, half_width: Values) -> tuple[Interval, bool]:
        """The interval to report, and whether every output passes.

        If so, its value is the one nearest to `mean` that is within tolerance of the whole
        interval. The shift is formed before `mean` is added, or rounding would swallow it.
        """
        interval = Interval.around(mean, half_width)
        if not self.given or not every(self.passes(mean, half_width)):
            return interval, False
        least, most = half_width - self.at(interval.high), self.at(interval.low) - half_width
        shift = smaller(larger(0.0, least), most)
        return interval._replace(value=mean + shift), True

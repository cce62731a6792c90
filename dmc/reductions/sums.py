"""The running sum of one output, for rules that stop when it reaches a threshold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.reductions.moments import EMPTY, Moments, moments_of
from dmc.reductions.reduction import Reduction
from dmc.values import Samples


class Tally(NamedTuple):
    moments: Moments = EMPTY
    total: float = 0.0  # the true sum: count times mean would round, and miss a crossing
    reached: bool = False  # whether the last sample took the sum to its threshold

    def merge(self, other: "Tally") -> "Tally":
        return Tally(self.moments.merge(other.moments), self.total + other.total, other.reached)


@dataclass(frozen=True)
class Sums(Reduction):
    kind = Tally

    def of(self, samples: Samples, moments: Moments) -> Tally:
        total = np.count_nonzero(samples) if samples.dtype == bool else samples.sum(dtype=float)
        return Tally(moments, float(total))

    def up_to(self, samples: Samples, threshold: float, before: float, in_block: float) -> Tally:
        """The batch that crosses `threshold`, as far as the very sample that does.

        The sum was `before` at the start of the block, whose earlier batches added `in_block`.
        """
        sums = before + (in_block + np.cumsum(samples, dtype=float))
        # If rounding leaves the running sum just short of the batch's own, its peak stands in.
        head = samples[: int(np.searchsorted(sums, min(threshold, sums[-1]))) + 1]
        return self.of(head, moments_of(head))._replace(reached=True)

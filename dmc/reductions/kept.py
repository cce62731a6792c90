"""The samples themselves, for stages so small that this takes no more memory than bins."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.reductions.moments import Moments
from dmc.reductions.reduction import Reduction
from dmc.reductions.watch import Watch
from dmc.values import Samples

_MOST_NUMBERS, _LEAST_ROWS = 1 << 14, 256


def most_kept(outputs: int) -> int:
    """The largest stage whose samples may be kept."""
    return max(_MOST_NUMBERS // outputs, _LEAST_ROWS)


def as_columns(samples: Samples) -> np.ndarray:
    """Doubles with a column for each output, so that comparisons with edges are exact."""
    return np.asarray(samples, dtype=float).reshape(len(samples), -1)


class Sample(NamedTuple):
    moments: Moments
    columns: np.ndarray = np.empty((0, 0))

    def merge(self, other: "Sample") -> "Sample":
        if not (self.moments.n and other.moments.n):
            return self if self.moments.n else other
        columns = np.concatenate([self.columns, other.columns])
        return Sample(self.moments.merge(other.moments), columns)


@dataclass(frozen=True)
class Kept(Reduction):
    watch: Watch | None = None

    kind = Sample

    def of(self, samples: Samples, moments: Moments) -> Sample:
        # A sampler may fill the same array again.
        return Sample(moments, as_columns(samples).copy())

    def watched(self, samples: Samples) -> Samples | None:
        return self.watch(samples) if self.watch else None

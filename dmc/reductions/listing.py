"""The samples themselves, in order, for a look at a few chosen points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dmc.reductions.moments import EMPTY, Moments
from dmc.reductions.reduction import Reduction
from dmc.values import Samples


class Listed(NamedTuple):
    moments: Moments = EMPTY
    values: Any = None  # a row for each sample, and a column for each output

    def merge(self, other: "Listed") -> "Listed":
        parts = [each.values for each in (self, other) if each.values is not None]
        return Listed(self.moments.merge(other.moments), np.vstack(parts) if parts else None)


@dataclass(frozen=True)
class Listing(Reduction):
    kind = Listed

    def of(self, samples: Samples, moments: Moments) -> Listed:
        return Listed(moments, np.array(samples, float).reshape(len(samples), -1))

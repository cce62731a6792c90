"""One output's samples on their way into a histogram.

A batch has few samples near a quantile, and counting them into bins costs more than finding them.
So they wait until there are some thousands. Counts and bounds are exact, so it does not matter when
that happens.
"""

import math
from typing import NamedTuple

import numpy as np

from dmc.reductions.histogram import Histogram

_FEW = 16  # picking out samples beats sorting them all if at most one in this many is picked
_MOST_WAITING, _MOST_BATCHES = 1 << 12, 64


class Outside(NamedTuple):
    """Samples beyond the edges on one side, of which only a count and bounds are taken."""

    n: int = 0
    least: float = math.inf
    greatest: float = -math.inf

    def merge(self, other: "Outside") -> "Outside":
        least, greatest = min(self.least, other.least), max(self.greatest, other.greatest)
        return Outside(self.n + other.n, least, greatest)


class Binning(NamedTuple):
    edges: np.ndarray
    counted: Histogram | None = None
    waiting: tuple[np.ndarray, ...] = ()
    below: Outside = Outside()
    above: Outside = Outside()

    @classmethod
    def of(cls, samples: np.ndarray, edges: np.ndarray) -> "Binning":
        n, low, high = len(samples), float(edges[0]), float(edges[-1])
        chosen = samples >= low
        n_from_low = n_chosen = int(np.count_nonzero(chosen))
        if _FEW * n_chosen > n:
            chosen &= samples < high
            n_chosen = int(np.count_nonzero(chosen))
        if _FEW * n_chosen > n:
            return cls(edges, Histogram.of(samples, edges))
        # An edge bounds the samples beyond it, unless they are all there and so worth a look.
        below = above = Outside()
        if n_below := n - n_from_low:
            top = float(samples.max()) if n_below == n else math.nextafter(low, -math.inf)
            below = Outside(n_below, float(samples.min()), top)
        if n_above := n_from_low - n_chosen:
            bottom = float(samples.min()) if n_above == n else high
            above = Outside(n_above, bottom, float(samples.max()))
        return cls(edges, None, (samples[chosen.nonzero()],), below, above)

    def merge(self, other: "Binning") -> "Binning":
        counted, waiting = self.counted or other.counted, self.waiting + other.waiting
        if self.counted and other.counted:
            counted = self.counted.merge(other.counted)
        sides = self.below.merge(other.below), self.above.merge(other.above)
        both = Binning(self.edges, counted, waiting, *sides)
        if len(waiting) > _MOST_BATCHES or sum(map(len, waiting)) > _MOST_WAITING:
            return Binning(self.edges, both.histogram())
        return both

    def histogram(self) -> Histogram:
        new = Histogram.of(np.concatenate([(), *self.waiting]), self.edges)
        counts, least, greatest = new
        for side, outside in ((0, self.below), (-1, self.above)):
            counts[side] += outside.n
            least[side] = min(least[side], outside.least)
            greatest[side] = max(greatest[side], outside.greatest)
        return self.counted.merge(new) if self.counted else new

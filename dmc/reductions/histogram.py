"""One output's samples as counts in bins, from which their order statistics can be bounded."""

import math
from typing import Any, NamedTuple

import numpy as np

_FEW = 16  # picking out samples beats sorting them all if at most one in this many is picked


class Histogram(NamedTuple):
    """For each bin, in ascending order: how many samples it holds, and bounds on their values.

    These merge exactly in any order. An empty bin has the bounds ∞ and −∞.
    """

    counts: np.ndarray
    least: np.ndarray
    greatest: np.ndarray

    @classmethod
    def exact(cls, samples: np.ndarray) -> "Histogram":
        """A bin for each distinct value."""
        values, counts = np.unique(samples, return_counts=True)
        return cls(counts, values, values)

    @classmethod
    def of(cls, samples: np.ndarray, edges: np.ndarray) -> "Histogram":
        """A bin from each edge up to the next, and one on each side."""
        picked, n_below, n_above = _within(samples, edges[0], edges[-1])
        if picked is samples:
            return _by_sorting(samples, edges)
        inside = picked < edges[-1]
        picked, above = picked[inside], picked[~inside]
        few = len(picked) < len(edges) // 2
        counts, least, greatest = (_one_by_one if few else _by_sorting)(picked, edges)
        # An edge bounds the samples beyond it, unless they are all there and so worth a look.
        if n_below:
            top = samples.max() if n_below == len(samples) else math.nextafter(edges[0], -math.inf)
            counts[0], least[0], greatest[0] = n_below, samples.min(), top
        if len(above):
            counts[-1], least[-1], greatest[-1] = len(above), above.min(), above.max()
        elif n_above:
            bottom = samples.min() if n_above == len(samples) else edges[-1]
            counts[-1], least[-1], greatest[-1] = n_above, bottom, samples.max()
        return cls(counts, least, greatest)

    @classmethod
    def empty(cls, size: int) -> "Histogram":
        return cls(np.zeros(size, dtype=np.int64), np.full(size, np.inf), np.full(size, -np.inf))

    def merge(self, other: "Histogram") -> "Histogram":
        least = np.minimum(self.least, other.least)
        return Histogram(
            self.counts + other.counts, least, np.maximum(self.greatest, other.greatest)
        )

    def to_record(self) -> list[Any]:
        """Only the bins that hold samples, as those of one block are few."""
        used = np.flatnonzero(self.counts)
        return [len(self.counts), used, *(column[used] for column in self)]

    @classmethod
    def from_record(cls, record: list[Any]) -> "Histogram":
        size, used, *columns = record
        whole = cls.empty(size)
        for column, stored in zip(whole, columns, strict=True):
            column[np.asarray(used, dtype=int)] = stored
        return whole


def _within(samples: np.ndarray, low: float, high: float) -> tuple[np.ndarray, int, int]:
    """Samples that include all in [low, high), and how many were left out on each side."""
    n, chosen = len(samples), samples >= low
    n_from_low = n_chosen = int(np.count_nonzero(chosen))
    if _FEW * n_chosen > n:
        chosen &= samples < high
        n_chosen = int(np.count_nonzero(chosen))
    if _FEW * n_chosen > n:
        return samples, 0, 0
    return samples[chosen.nonzero()], n - n_from_low, n_from_low - n_chosen


def _one_by_one(samples: np.ndarray, edges: np.ndarray) -> Histogram:
    histogram, bins = Histogram.empty(len(edges) + 1), edges.searchsorted(samples, "right")
    np.add.at(histogram.counts, bins, 1)
    np.minimum.at(histogram.least, bins, samples)
    np.maximum.at(histogram.greatest, bins, samples)
    return histogram


def _by_sorting(samples: np.ndarray, edges: np.ndarray) -> Histogram:
    # The two infinities give the empty bins their bounds.
    ordered = np.concatenate([np.sort(samples), [np.inf, -np.inf]])
    cuts = np.concatenate([[0], ordered[:-2].searchsorted(edges), [len(samples)]])
    counts = cuts[1:] - cuts[:-1]
    least = ordered[np.where(counts, cuts[:-1], -2)]
    return Histogram(counts, least, ordered[np.where(counts, cuts[1:] - 1, -1)])


class Ranked:
    """A histogram, read by rank. The least sample has rank 1."""

    def __init__(self, histogram: Histogram) -> None:
        used = histogram.counts > 0
        self.counts, self.least, self.greatest = (column[used] for column in histogram)
        self._last = np.cumsum(self.counts)
        self.n = int(self._last[-1])

    def bin_of(self, ranks: Any) -> Any:
        return np.minimum(self._last.searchsorted(ranks), len(self._last) - 1)

    def at_least(self, ranks: Any) -> Any:
        """A lower bound on the sample of each rank."""
        return np.where(np.less(ranks, 1), -np.inf, self.least[self.bin_of(ranks)])

    def at_most(self, ranks: Any) -> Any:
        """An upper bound on the sample of each rank."""
        return np.where(np.greater(ranks, self.n), np.inf, self.greatest[self.bin_of(ranks)])

    def near(self, ranks: Any) -> Any:
        """A guess at the sample of each rank, as if each bin's were spread evenly."""
        ranks = np.clip(np.ceil(ranks), 1, self.n)
        bins = self.bin_of(ranks)
        share = (self._last[bins] - ranks) / np.maximum(self.counts[bins] - 1, 1)
        return self.greatest[bins] - share * (self.greatest[bins] - self.least[bins])

    def rise(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """How far the values rise between two ranks, and over how many ranks.

        The ranks are moved inwards to the bounds of their bins, where the values are known.
        """
        lower, upper = (np.clip(np.ceil(ranks), 1, self.n) for ranks in (lower, upper))
        low, high, vague = self.bin_of(lower), self.bin_of(upper), self.least < self.greatest
        apart = high - low > 1
        lower = np.where(apart & vague[low], self._last[low], lower)
        upper = np.where(apart & vague[high], self._last[high] - self.counts[high] + 1, upper)
        return self.near(upper) - self.near(lower), upper - lower

    def atoms(self, low: float, high: float) -> np.ndarray:
        """The values from `low` to `high` that are known to repeat, the commonest first."""
        repeats = (self.least == self.greatest) & (self.counts > 1)
        repeats &= (low <= self.least) & (self.least <= high)
        return self.least[repeats][np.argsort(-self.counts[repeats], kind="stable")]

    def count_up_to(self, value: float) -> int:
        """How many samples are at most `value`, which no bin may straddle."""
        return int(self.counts[self.greatest <= value].sum())

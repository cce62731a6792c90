"""One output's samples as counts in bins, from which their order statistics can be bounded."""

from typing import Any, NamedTuple

import numpy as np

from dmc.kernels.bins import count_in_bins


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
        return cls(*count_in_bins(samples, edges))

    def count_above(self, value: float) -> int:
        """How many samples exceed `value`, which no bin may straddle."""
        return int(self.counts[self.least > value].sum())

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
        whole = cls(np.zeros(size, dtype=np.int64), np.full(size, np.inf), np.full(size, -np.inf))
        for column, stored in zip(whole, columns, strict=True):
            column[np.asarray(used, dtype=int)] = stored
        return whole


class Ranked:
    """A histogram, read by rank. The least sample has rank 1."""

    def __init__(self, histogram: Histogram) -> None:
        used = histogram.counts > 0
        # Adding 0 drops the sign of a zero, which may depend on the order of the merges.
        self.counts, self.least, self.greatest = (column[used] + 0 for column in histogram)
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

"""Counts between edges that are fixed before the stage, and the moments of tails."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.kernels.bins import excesses
from dmc.reductions.histogram import Histogram
from dmc.reductions.moments import EMPTY, Moments, moments_of, moments_of_events
from dmc.reductions.reduction import Record, Reduction
from dmc.reductions.watch import Watch
from dmc.values import Samples

_MANY_EDGES = 4200  # those of four quantiles, whose bins take 100 kB


class Binned(NamedTuple):
    moments: Moments
    histograms: tuple[Histogram, ...] = ()  # one for each output
    # For each mark, row by row: the moments of the amounts by which samples exceed it, if they do.
    tails: tuple[Moments, ...] = ()

    def merge(self, other: "Binned") -> "Binned":
        if not (self.moments.n and other.moments.n):
            return self if self.moments.n else other
        return Binned(
            self.moments.merge(other.moments),
            tuple(map(Histogram.merge, self.histograms, other.histograms)),
            tuple(map(Moments.merge, self.tails, other.tails)),
        )


@dataclass(frozen=True, eq=False)
class Bins(Reduction):
    edges: tuple[np.ndarray, ...]  # for each output, ascending
    # Values near the quantiles, each in a bin of its own: a row for each level, a column for each
    # output. The watch's marks are among them.
    marks: np.ndarray
    with_tails: bool = False
    watch: Watch | None = None

    kind = Binned

    def of(self, samples: Samples, moments: Moments) -> Binned:
        rows = [samples] if samples.ndim == 1 else samples.T
        histograms = tuple(map(Histogram.of, rows, self.edges))
        marks = self.marks if self.with_tails else ()
        tails = (tail_of(*pair) for level in marks for pair in zip(rows, level, strict=True))
        return Binned(moments, histograms, tuple(tails))

    @property
    def is_bulky(self) -> bool:
        return sum(map(len, self.edges)) > _MANY_EDGES

    def watched(self, samples: Samples) -> Samples | None:
        return self.watch(samples) if self.watch else None

    @property
    def holds_watched(self) -> bool:
        return self.watch is not None and self.watch.bulk is None

    def watched_moments(self, value: Binned) -> Moments:
        """Only whether samples exceed the marks is watched, and the bins have counted that."""
        assert self.watch
        outputs = zip(value.histograms, self.watch.marks.T, strict=True)
        hits = [histogram.count_above(mark) for histogram, marks in outputs for mark in marks]
        is_flat = len(hits) == 1 and not value.moments.shape
        return moments_of_events(hits[0] if is_flat else np.array(hits), value.moments.n)

    def to_record(self, value: Binned) -> Record:
        return {
            "moments": list(value.moments),
            "histograms": [histogram.to_record() for histogram in value.histograms],
            "tails": [*map(list, value.tails)],
        }

    def from_record(self, record: Record) -> Binned:
        histograms = tuple(map(Histogram.from_record, record["histograms"]))
        tails = tuple(Moments(*row) for row in record["tails"])
        return Binned(Moments(*record["moments"]), histograms, tails)


def tail_of(samples: np.ndarray, mark: float) -> Moments:
    beyond = excesses(samples, mark)
    return moments_of(beyond) if len(beyond) else EMPTY

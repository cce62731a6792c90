"""Counts between edges that are fixed before the stage, and the moments of tails."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmc.reductions.binning import Binning
from dmc.reductions.histogram import Histogram
from dmc.reductions.kept import as_columns
from dmc.reductions.moments import EMPTY, Moments, moments_of
from dmc.reductions.reduction import Record, Reduction
from dmc.reductions.watch import Watch
from dmc.values import Samples


class Binned(NamedTuple):
    moments: Moments
    outputs: tuple[Binning, ...] = ()
    # For each mark, row by row: the moments of the amounts by which samples exceed it, if they do.
    tails: tuple[Moments, ...] = ()

    def histograms(self) -> list[Histogram]:
        return [output.histogram() for output in self.outputs]

    def merge(self, other: "Binned") -> "Binned":
        if not (self.moments.n and other.moments.n):
            return self if self.moments.n else other
        return Binned(
            self.moments.merge(other.moments),
            tuple(map(Binning.merge, self.outputs, other.outputs)),
            tuple(map(Moments.merge, self.tails, other.tails)),
        )


@dataclass(frozen=True, eq=False)
class Bins(Reduction):
    edges: tuple[np.ndarray, ...]  # for each output, ascending
    marks: np.ndarray  # values near the quantiles: a row for each level, a column for each output
    with_tails: bool = False
    watch: Watch | None = None

    kind = Binned

    def of(self, samples: Samples, moments: Moments) -> Binned:
        rows = np.ascontiguousarray(as_columns(samples).T)
        outputs = tuple(map(Binning.of, rows, self.edges))
        marks = self.marks if self.with_tails else ()
        tails = (tail_of(*pair) for level in marks for pair in zip(rows, level, strict=True))
        return Binned(moments, outputs, tuple(tails))

    def watched(self, samples: Samples) -> Samples | None:
        return self.watch(samples) if self.watch else None

    def to_record(self, value: Binned) -> Record:
        return {
            "moments": list(value.moments),
            "histograms": [histogram.to_record() for histogram in value.histograms()],
            "tails": [*map(list, value.tails)],
        }

    def from_record(self, record: Record) -> Binned:
        outputs = tuple(map(Binning, self.edges, map(Histogram.from_record, record["histograms"])))
        tails = tuple(Moments(*row) for row in record["tails"])
        return Binned(Moments(*record["moments"]), outputs, tails)


def tail_of(samples: np.ndarray, mark: float) -> Moments:
    beyond = samples[(samples > mark).nonzero()]
    return moments_of(beyond - mark) if len(beyond) else EMPTY

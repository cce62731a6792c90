"""Blocks' summaries merge along one fixed binary tree, so their order of arrival is lost."""

from functools import reduce
from typing import NamedTuple

from dmc.reductions.moments import EMPTY, Moments


class Summary(NamedTuple):
    """All that leaves a worker of one or more blocks."""

    moments: Moments = EMPTY
    numbers: int = 0  # random numbers drawn
    total: float = 0.0  # the true sum, for stopping rules only: n·mean would round

    def merge(self, other: "Summary") -> "Summary":
        moments = self.moments.merge(other.moments)
        return Summary(moments, self.numbers + other.numbers, self.total + other.total)


# (first block, number of blocks): the number is a power of two and divides the first.
Span = tuple[int, int]


class Frontier:
    """The subtrees that are complete while their siblings are not."""

    def __init__(self) -> None:
        self.nodes: dict[Span, Summary] = {}

    def add(self, span: Span, summary: Summary) -> None:
        first, count = span
        while (sibling := self.nodes.pop((first ^ count, count), None)) is not None:
            summary = sibling.merge(summary) if first & count else summary.merge(sibling)
            first, count = first & ~count, 2 * count
        self.nodes[first, count] = summary

    def fold(self) -> Summary:
        """Everything added so far, merged from left to right."""
        return reduce(Summary.merge, (self.nodes[span] for span in sorted(self.nodes)), Summary())

"""Blocks' summaries merge along one fixed binary tree, so their order of arrival is lost."""

from dmc.reductions.reduction import Reduction
from dmc.reductions.summary import Summary

# (first block, number of blocks): the number is a power of two and divides the first.
Span = tuple[int, int]


class Frontier:
    """The subtrees that are complete while their siblings are not."""

    def __init__(self, reduce: Reduction) -> None:
        self._reduce = reduce
        self.nodes: dict[Span, Summary] = {}

    def add(self, span: Span, summary: Summary) -> None:
        first, count = span
        while (sibling := self.nodes.pop((first ^ count, count), None)) is not None:
            left, right = (sibling, summary) if first & count else (summary, sibling)
            summary, first, count = left.merge(right, self._reduce), first & ~count, 2 * count
        self.nodes[first, count] = summary

    def fold(self) -> Summary:
        """Everything added so far, merged from left to right."""
        whole = Summary(0, self._reduce.empty())
        for span in sorted(self.nodes):
            whole = whole.merge(self.nodes[span], self._reduce)
        return whole

    def copy(self) -> "Frontier":
        copy = Frontier(self._reduce)
        copy.nodes = dict(self.nodes)
        return copy

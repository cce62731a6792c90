"""The coordinator's view of one request: which blocks to hand out, and what has come back."""

import math
from abc import ABC, abstractmethod
from collections import deque

from dmc.engine.meter import CALL_SECONDS
from dmc.reductions.moments import Moments
from dmc.rules.protocol import Draw, DrawUntil, Tally
from dmc.sampling.blocks import Crossing, StageSpec
from dmc.sampling.checks import changed_shape
from dmc.sampling.task import Drawn, Piece
from dmc.sampling.tree import Frontier, Span, Summary


class OpenStage(ABC):
    def __init__(self, draw: Draw, spec: StageSpec) -> None:
        self.draw, self.spec, self.schedule = draw, spec, spec.schedule()
        self.n_done = 0  # samples that count, so far
        self.n_issued = 0
        self.crossing: Crossing | None = None  # what the next piece is to look for

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def available(self) -> range:
        """The next blocks that may be handed out now."""

    @abstractmethod
    def take(self, n_blocks: int) -> Piece:
        """Hand out the first `n_blocks` of them."""

    @abstractmethod
    def absorb(self, piece: Piece, drawn: Drawn) -> None: ...

    @abstractmethod
    def summary(self) -> Summary:
        """What is in so far; all of the stage once it is `finished`."""

    @abstractmethod
    def answer(self) -> Moments | Tally: ...

    @abstractmethod
    def n_planned(self) -> int: ...

    @abstractmethod
    def saved(self) -> dict[Span, Summary]:
        """The finished work, from which `restore` carries on."""

    @abstractmethod
    def restore(self, nodes: dict[Span, Summary], reached: bool = False) -> None: ...

    def count(self, blocks: range) -> int:
        return self.schedule.start(blocks.stop) - self.schedule.start(blocks.start)

    def sample_seconds(self, cost: float) -> float:
        """For a sample of a full batch, if one evaluation takes `cost`."""
        return cost * self.draw.weight + CALL_SECONDS / self.spec.rows

    def seconds(self, blocks: range, cost: float) -> float:
        overhead = (blocks.stop - blocks.start + 2) * CALL_SECONDS
        return self.count(blocks) * self.sample_seconds(cost) + overhead


def open_stage(draw: Draw, spec: StageSpec) -> OpenStage:
    return ScanStage(draw, spec) if isinstance(draw, DrawUntil) else FixedStage(draw, spec)


class FixedStage(OpenStage):
    """A fixed number of samples, whose blocks may come back in any order."""

    def __init__(self, draw: Draw, spec: StageSpec) -> None:
        super().__init__(draw, spec)
        self._frontier = Frontier()
        self._gaps = deque([range(self.schedule.n_blocks)])
        self._shape = spec.shape

    @property
    def finished(self) -> bool:
        return self.n_done == self.spec.size

    def available(self) -> range:
        while self._gaps and self._gaps[0].start >= self._gaps[0].stop:
            self._gaps.popleft()
        return self._gaps[0] if self._gaps else range(0)

    def take(self, n_blocks: int) -> Piece:
        gap = self.available()
        blocks, self._gaps[0] = gap[:n_blocks], gap[n_blocks:]
        self.n_issued += self.count(blocks)
        return Piece(self.spec, blocks)

    def absorb(self, piece: Piece, drawn: Drawn) -> None:
        for span, summary in drawn.nodes.items():
            self._add(span, summary)

    def _add(self, span: Span, summary: Summary) -> None:
        shape = summary.moments.shape
        if self._shape not in (None, shape):
            raise changed_shape(self._shape or (), shape)
        self._shape = shape
        self._frontier.add(span, summary)
        self.n_done += summary.moments.n

    def summary(self) -> Summary:
        return self._frontier.fold()

    def answer(self) -> Moments:
        return self.summary().moments

    def n_planned(self) -> int:
        return self.spec.size

    def saved(self) -> dict[Span, Summary]:
        return dict(self._frontier.nodes)

    def restore(self, nodes: dict[Span, Summary], reached: bool = False) -> None:
        self._gaps, start = deque(), 0
        for first, count in sorted(nodes):
            self._gaps.append(range(start, first))
            self._add((first, count), nodes[first, count])
            start = first + count
        self._gaps.append(range(start, self.schedule.n_blocks))
        self.n_issued = self.n_done


class ScanStage(OpenStage):
    """Samples up to the very one at which their sum reaches a threshold.

    Blocks are drawn ahead, in parallel, but added strictly in stream order. The block that
    crosses is drawn again to find the sample, and all that lies beyond is left out.
    """

    def __init__(self, draw: DrawUntil, spec: StageSpec) -> None:
        super().__init__(draw, spec)
        self._threshold, self._jump = draw.threshold, draw.jump
        self._sum = Summary()  # of the blocks before `_added`
        self._added = self._issued = 0
        self._early: dict[int, Summary] = {}
        self._searching = self.reached = False

    @property
    def finished(self) -> bool:
        return self.reached or self.n_done == self.spec.size

    def available(self) -> range:
        if self._searching or self.reached:
            return range(0)
        if self.crossing:
            return range(self._added, self._added + 1)
        # Look ahead as far as the sum is unlikely to reach the threshold, so little is wasted.
        seen = self._sum.total
        generous = seen + 1.5 * math.sqrt(seen) * math.sqrt(self._jump) + 2 * self._jump
        # Then 2 % more, which costs less than creeping up on the threshold in many round trips.
        horizon = self._horizon(generous) + self.n_done // 50
        last = max(self.schedule.block_at(horizon), self._added + 1)
        return range(self._issued, min(last + 1, self.schedule.n_blocks))

    def _horizon(self, total: float) -> int:
        """Where the threshold lies if the samples go on adding `total` for every `n_done`."""
        ahead = (self._threshold - self._sum.total) / total * max(self.n_done, 1)
        return int(min(self.n_done + ahead, self.spec.size))

    def take(self, n_blocks: int) -> Piece:
        blocks = self.available()[:n_blocks]
        self.n_issued += self.count(blocks)
        if self.crossing:
            self._searching = True
        else:
            self._issued = blocks.stop
        return Piece(self.spec, blocks, self.crossing)

    def absorb(self, piece: Piece, drawn: Drawn) -> None:
        if piece.crossing:
            self._extend(*drawn.nodes.values())
            self.reached = True
            return
        self._early.update((first, summary) for (first, _), summary in drawn.nodes.items())
        while not self.crossing and (block := self._early.pop(self._added, None)):
            if self._sum.total + block.total >= self._threshold:
                self.crossing = Crossing(self._sum.total, self._threshold)
            else:
                self._extend(block)

    def _extend(self, block: Summary) -> None:
        self._sum = self._sum.merge(block)
        self._added, self.n_done = self._added + 1, self._sum.moments.n

    def summary(self) -> Summary:
        return self._sum

    def answer(self) -> Tally:
        return Tally(self._sum.moments, self._sum.total, self.reached)

    def n_planned(self) -> int:
        return self.n_done if self.finished else self._horizon(self._sum.total or self._jump)

    def saved(self) -> dict[Span, Summary]:
        return {(0, self._added): self._sum} if self._added else {}

    def restore(self, nodes: dict[Span, Summary], reached: bool = False) -> None:
        for (_, count), summary in nodes.items():
            self._sum, self._added, self._issued = summary, count, count
        self.n_done = self.n_issued = self._sum.moments.n
        self.reached = reached

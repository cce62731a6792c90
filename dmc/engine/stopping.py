"""A stage that ends when its samples' sum reaches a threshold."""

import math
from collections import deque

from dmc.engine.pacing import Cost
from dmc.engine.saved import SavedStage
from dmc.engine.stages import OpenStage
from dmc.reductions.summary import Summary
from dmc.rules.requests import DrawUntil
from dmc.sampling.blocks import Crossing
from dmc.sampling.spec import StageSpec
from dmc.sampling.task import Piece
from dmc.sampling.tree import Span


class StoppingStage(OpenStage):
    """Samples up to the very one at which their sum reaches a threshold.

    Blocks are drawn ahead, in parallel, but added strictly in stream order. The block that
    crosses is drawn again to find the sample, and all that lies beyond is left out.
    """

    draw: DrawUntil

    def __init__(self, spec: StageSpec, cell: int, cost: Cost) -> None:
        super().__init__(spec, cell, cost)
        self._sum = Summary(0, self.draw.reduce.empty())  # of the blocks before `_added`
        self._added = self._issued = 0
        self._early: dict[int, Summary] = {}
        self._crossing: Crossing | None = None
        self._searching = False
        # Sums so far, every few per cent of the way, for a run whose stages end elsewhere.
        self._milestones: deque[tuple[Span, Summary]] = deque(maxlen=100)

    @property
    def finished(self) -> bool:
        return self._sum.value.reached or self.n_done == self.draw.size

    def summary(self) -> Summary:
        return self._sum

    def n_planned(self) -> int:
        seen = self._sum.value.total or self.draw.jump
        return self.n_done if self.finished else self._horizon(seen)

    def _next_blocks(self) -> range:
        if self._searching or self.finished:
            return range(0)
        if self._crossing:
            return range(self._added, self._added + 1)
        # Look ahead as far as the sum is unlikely to reach the threshold, so little is wasted.
        seen, jump = self._sum.value.total, self.draw.jump
        generous = seen + 1.5 * math.sqrt(seen) * math.sqrt(jump) + 2 * jump
        # Then 2 % more, which costs less than creeping up on the threshold in many round trips.
        horizon = self._horizon(generous) + self.n_done // 50
        last = max(self.schedule.block_at(horizon), self._added + 1)
        return range(self._issued, min(last + 1, self.schedule.n_blocks))

    def _horizon(self, total: float) -> int:
        """Where the threshold lies if the samples go on adding `total` for every `n_done`."""
        ahead = (self.draw.threshold - self._sum.value.total) / total * max(self.n_done, 1)
        return int(min(self.n_done + ahead, self.draw.size))

    def _hand_out(self, blocks: range) -> Piece:
        if self._crossing:
            self._searching = True
            return Piece(self.spec, blocks, {self._added: self._crossing})
        self._issued = blocks.stop
        return Piece(self.spec, blocks)

    def _absorb(self, piece: Piece, nodes: dict[Span, Summary]) -> None:
        if piece.begun:
            # An unrepeatable sampler may fall short this time, and then the search goes on.
            self._crossing, self._searching = None, False
            self._extend(*nodes.values())
        else:
            self._early.update((first, summary) for (first, _), summary in nodes.items())
        while not (self._crossing or self.finished) and self._added in self._early:
            block, before = self._early[self._added], self._sum.value.total
            if before + block.value.total >= self.draw.threshold:
                self._crossing = Crossing(before, block.value.total)
            else:
                self._extend(block)

    def _extend(self, block: Summary) -> None:
        passed = self._milestones[-1][1].n if self._milestones else 0
        if self.spec.keeps_blocks and self.n_done > max(1.04 * passed, 1 << 16):
            self._milestones.append(((0, self._added), self._sum))
        if block.value.reached and self.spec.keeps_blocks:
            self._keep_what_lies_beyond()
        del self._early[self._added]
        self._sum = self._sum.merge(block, self.draw.reduce)
        self._added, self.n_done = self._added + 1, self._sum.n

    def _keep_what_lies_beyond(self) -> None:
        """The blocks that were drawn ahead are of use to a run with a higher threshold."""
        whole, end = self._sum, self._added
        while end in self._early:
            whole, end = whole.merge(self._early[end], self.draw.reduce), end + 1
        # If only the crossing block is in, its span is taken by the part up to the crossing.
        self._milestones.append(
            ((0, self._added), self._sum) if end == self._added + 1 else ((0, end), whole)
        )

    def _kept(self) -> dict[Span, Summary]:
        return dict(self._milestones) | {(0, self._added): self._sum} if self._added else {}

    def _restore(self, found: list[tuple[SavedStage, Span, Summary]]) -> None:
        for stage, (_, count), summary in sorted(found, key=lambda each: each[2].n):
            if summary.value.reached:
                fits = stage.size == self.draw.size and stage.threshold in (
                    None,
                    self.draw.threshold,
                )
            else:
                whole = count <= self.schedule.n_blocks and self.schedule.start(count) == summary.n
                fits = whole and summary.value.total < self.draw.threshold
            if fits and not self.finished:
                self._milestones.append(((0, count), summary))
                self._sum, self._added, self._issued, self.n_done = summary, count, count, summary.n

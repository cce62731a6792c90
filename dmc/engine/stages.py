"""A stage in progress: which of its blocks to hand out, and what has come back."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

from dmc.engine.pacing import CALL_SECONDS, Cost
from dmc.engine.saved import ANY_SETTINGS, SavedStage, settings_of
from dmc.reductions.summary import Summary
from dmc.rules.history import Past
from dmc.sampling.checks import changed_shape
from dmc.sampling.spec import StageSpec
from dmc.sampling.task import Drawn, Piece
from dmc.sampling.tree import Frontier, Span


class OpenStage(ABC):
    def __init__(self, spec: StageSpec, cell: int, cost: Cost) -> None:
        self.spec, self.draw, self.schedule = spec, spec.draw, spec.schedule()
        self.cell, self.cost = cell, cost  # the cell's position, and what its evaluations take
        self.n_done = self.n_issued = 0  # the samples that are in, and those handed out
        self.abandoned = False  # its cell has ended without it
        self.most_blocks: int | None = None  # that it may hand out for now
        self._work = Past(self.draw, Summary(0, None))

    @property
    def wanted(self) -> bool:
        return not (self.abandoned or self.finished)

    def available(self) -> range:
        """The next blocks that may be handed out now."""
        return self._next_blocks()[: self.most_blocks]

    def take(self, n_blocks: int) -> Piece:
        """Hand out the first `n_blocks` of them."""
        blocks = self.available()[:n_blocks]
        self.n_issued += self.schedule.count(blocks)
        if self.most_blocks is not None:
            self.most_blocks -= len(blocks)
        return self._hand_out(blocks)

    def absorb(self, piece: Piece, drawn: Drawn) -> None:
        self.cost.add(drawn, self.draw.weight)
        self._work.busy_seconds += drawn.seconds
        self._work.n_drawn += drawn.n_drawn
        self._work.n_calls += drawn.n_calls
        self._absorb(piece, drawn.nodes)

    def past(self, seconds: float = 0.0) -> Past:
        """What is in so far, which is all of the stage once it is finished."""
        work, extra = self._work, (self.n_issued - self.n_done) * self.finished
        done = work.busy_seconds, work.n_drawn, work.n_calls
        return Past(self.draw, self.summary(), extra, seconds, *done)

    def saved(self) -> SavedStage:
        nodes = {span: node.to_record(self.draw.reduce) for span, node in self._kept().items()}
        cut = self.draw.size, self.schedule.length(0), getattr(self.draw, "threshold", None)
        return SavedStage(self.spec.number, settings_of(self.spec), *cut, nodes)

    def restore(self, stored: Sequence[SavedStage]) -> None:
        """Take over what earlier runs have drawn of this stage, whatever size they gave it."""
        ours, reduce = settings_of(self.spec), self.draw.reduce
        self._restore(
            [
                (stage, span, Summary.from_record(record, reduce))
                for stage in stored
                if stage.number == self.spec.number
                if stage.settings == ours
                or (stage.settings, stage.size) == (ANY_SETTINGS, self.draw.size)
                for span, record in stage.nodes.items()
            ]
        )
        self.n_issued = self.n_done

    def sample_seconds(self, cost: float) -> float:
        """The time for one sample of a full batch, if an evaluation takes `cost`."""
        return cost * self.draw.weight + CALL_SECONDS / self.spec.rows

    def seconds(self, blocks: range, cost: float) -> float:
        overhead = (blocks.stop - blocks.start + 2) * CALL_SECONDS
        return self.schedule.count(blocks) * self.sample_seconds(cost) + overhead

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def n_planned(self) -> int: ...

    @abstractmethod
    def _next_blocks(self) -> range: ...

    @abstractmethod
    def _hand_out(self, blocks: range) -> Piece: ...

    @abstractmethod
    def _absorb(self, piece: Piece, nodes: dict[Span, Summary]) -> None: ...

    @abstractmethod
    def _kept(self) -> dict[Span, Summary]: ...

    @abstractmethod
    def _restore(self, found: list[tuple[SavedStage, Span, Summary]]) -> None: ...


class FixedStage(OpenStage):
    """A fixed number of samples, whose blocks may come back in any order."""

    def __init__(self, spec: StageSpec, cell: int, cost: Cost) -> None:
        super().__init__(spec, cell, cost)
        self._frontier = Frontier(self.draw.reduce)
        # The last block joins the others only at the end, so that a larger stage can reuse them.
        self._last: dict[Span, Summary] = {}
        self._unmerged: dict[Span, Summary] = {}
        self._begun: dict[int, Summary] = {}  # shorter blocks from a smaller stage
        self._gaps = deque([range(self.schedule.n_blocks)])
        self._shape = spec.shape

    @property
    def finished(self) -> bool:
        return self.n_done == self.draw.size

    def summary(self) -> Summary:
        whole = self._frontier.copy()
        for span, summary in self._last.items():
            whole.add(span, summary)
        return whole.fold()

    def n_planned(self) -> int:
        return self.draw.size

    def _next_blocks(self) -> range:
        while self._gaps and self._gaps[0].start >= self._gaps[0].stop:
            self._gaps.popleft()
        return self._gaps[0] if self._gaps else range(0)

    def _hand_out(self, blocks: range) -> Piece:
        self._gaps[0] = range(blocks.stop, self._gaps[0].stop)
        return Piece(self.spec, blocks, {i: s for i, s in self._begun.items() if i in blocks})

    def _absorb(self, piece: Piece, nodes: dict[Span, Summary]) -> None:
        for span, summary in nodes.items():
            self._add(span, summary)

    def _add(self, span: Span, summary: Summary) -> None:
        shape = self.draw.reduce.moments(summary.value).shape
        if self._shape not in (None, shape):
            raise changed_shape(self._shape or (), shape)
        self._shape = shape
        if span == (self.schedule.n_blocks - 1, 1):
            self._last[span] = summary
        else:
            self._frontier.add(span, summary)
        if self.spec.keeps_blocks:
            self._unmerged[span] = summary
        self.n_done += summary.n

    def _kept(self) -> dict[Span, Summary]:
        return self._unmerged or self._frontier.nodes | self._last

    def _restore(self, found: list[tuple[SavedStage, Span, Summary]]) -> None:
        self._gaps, end = deque(), 0
        for stage, (first, count), summary in sorted(found, key=_widest_first):
            if stage.settings == ANY_SETTINGS and summary.n == self.draw.size:
                count = self.schedule.n_blocks  # a whole stage, however it was cut
            if first < end:
                continue
            if self._fits(stage, range(first, first + count), summary):
                self._gaps.append(range(end, first))
                self._add((first, count), summary)
                end = first + count
            elif self._can_lengthen(first, summary):
                self._begun.setdefault(first, summary)
        self._gaps.append(range(end, self.schedule.n_blocks))

    def _fits(self, stage: SavedStage, blocks: range, summary: Summary) -> bool:
        alike = len(blocks) == 1 or stage.block in (0, self.schedule.length(0))
        inside = blocks.stop <= self.schedule.n_blocks
        return alike and inside and self.schedule.count(blocks) == summary.n

    def _can_lengthen(self, index: int, summary: Summary) -> bool:
        """Whether the stored block's calls are the first calls of this stage's block."""
        rest = self.schedule.length(index) - summary.n
        return summary.stream is not None and summary.n % self.spec.rows == 0 and rest > 1


def _widest_first(found: tuple[SavedStage, Span, Summary]) -> tuple[int, int]:
    _, (first, _), summary = found
    return first, -summary.n

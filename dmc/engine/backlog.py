"""The blocks that wait to be handed out, and how they are cut into pieces of a given length."""

from collections import deque
from typing import NamedTuple

from dmc.engine.cell import Cell
from dmc.engine.meter import CALL_SECONDS, Meter
from dmc.engine.stages import OpenStage
from dmc.sampling.task import Piece

_MOST_PIECES = 256  # in one task, which bounds its message


class Part(NamedTuple):
    """A piece, where it came from, and how long it should take."""

    cell: Cell
    stage: OpenStage
    piece: Piece
    seconds: float


class Backlog:
    def __init__(self, meter: Meter, unmeasured_seconds: float) -> None:
        self._meter, self._unmeasured_seconds = meter, unmeasured_seconds
        # Stages with blocks to hand out, in turn, each with the seconds that those will take.
        self._ready: dict[OpenStage, float] = {}
        self._turns: deque[tuple[Cell, OpenStage]] = deque()
        self.seconds = 0.0

    def __bool__(self) -> bool:
        return bool(self._turns)

    def update(self, cell: Cell, stage: OpenStage) -> None:
        """Take note of the blocks that the stage can hand out now."""
        if not (blocks := stage.available()) and stage not in self._ready:
            return
        seconds = self._seconds(cell, stage, blocks) if blocks else 0.0
        if stage not in self._ready:
            # Under a time budget, a cell that waits to be timed is losing its share.
            urgent = stage.draw.name == "timing" and not stage.n_issued
            (self._turns.appendleft if urgent else self._turns.append)((cell, stage))
        self.seconds += seconds - self._ready.get(stage, 0.0)
        self._ready[stage] = seconds

    def cut(self, seconds: float) -> list[Part]:
        """Pieces for about `seconds` of work, from the stages whose turn it is."""
        parts: list[Part] = []
        room = seconds
        while self._turns and room > seconds / 4 and len(parts) < _MOST_PIECES:
            cell, stage = self._turns.popleft()
            self.seconds = max(self.seconds - self._ready.pop(stage), 0.0)
            if not wanted(cell, stage) or not (blocks := stage.available()):
                continue
            parts.append(self.take(cell, stage, self._blocks_within(room, cell, stage, blocks)))
            room -= parts[-1].seconds
            if self._turns and self._turns[0][1] is stage:
                break
        return parts

    def take(self, cell: Cell, stage: OpenStage, n_blocks: int) -> Part:
        piece = stage.take(n_blocks)
        self.update(cell, stage)
        return Part(cell, stage, piece, self._seconds(cell, stage, piece.blocks))

    def _blocks_within(self, seconds: float, cell: Cell, stage: OpenStage, blocks: range) -> int:
        """How many of `blocks` fit into `seconds`; at least one, and all if they nearly do."""
        if not (cost := cell.meter.cost):
            return 1
        available = blocks.stop - blocks.start
        if stage.seconds(blocks, cost) <= 1.25 * seconds:
            return available
        schedule = stage.schedule
        samples = int(seconds / stage.sample_seconds(cost))
        fitting = schedule.block_at(schedule.start(blocks.start) + samples) - blocks.start
        count = max(min(fitting, available, int(seconds / CALL_SECONDS)), 1)
        # A piece that ends on a round index comes back as a few nodes of the tree, not dozens.
        return count - (blocks.start + count) % (1 << max(count.bit_length() - 4, 0))

    def _seconds(self, cell: Cell, stage: OpenStage, blocks: range) -> float:
        cost = cell.meter.cost or self._meter.cost
        return self._unmeasured_seconds if cost is None else stage.seconds(blocks, cost)


def wanted(cell: Cell, stage: OpenStage) -> bool:
    return not cell.finished and not stage.finished

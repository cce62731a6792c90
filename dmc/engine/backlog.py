"""The blocks that wait to be handed out, and how they are cut into pieces of a given length."""

from collections import deque

from dmc.engine.pacing import CALL_SECONDS, Cost
from dmc.engine.stages import OpenStage
from dmc.rules.requests import Role
from dmc.sampling.task import Piece

_MOST_PIECES = 256  # in one task, which bounds the size of its message


class Backlog:
    def __init__(self, usual_cost: Cost, unmeasured_seconds: float) -> None:
        self._usual_cost, self._unmeasured_seconds = usual_cost, unmeasured_seconds
        # The stages that have blocks to hand out, with the seconds that those will take.
        self._ready: dict[OpenStage, float] = {}
        self._turns: deque[OpenStage] = deque()
        self.seconds = 0.0

    def __bool__(self) -> bool:
        return bool(self._turns)

    def update(self, stage: OpenStage) -> None:
        """Take note of the blocks that the stage can hand out now."""
        if not (blocks := stage.available()) and stage not in self._ready:
            return
        seconds = self.seconds_for(stage, blocks) if blocks else 0.0
        if stage not in self._ready:
            # Under a time budget, a cell that waits to be timed is losing its share.
            urgent = stage.draw.role is Role.TIMING and not stage.n_issued
            (self._turns.appendleft if urgent else self._turns.append)(stage)
        self.seconds += seconds - self._ready.get(stage, 0.0)
        self._ready[stage] = seconds

    def cut(self, seconds: float) -> list[tuple[OpenStage, Piece]]:
        """Pieces for about `seconds` of work, from the stages whose turn it is."""
        pieces: list[tuple[OpenStage, Piece]] = []
        room = seconds
        while self._turns and room > seconds / 4 and len(pieces) < _MOST_PIECES:
            stage = self._turns.popleft()
            self.seconds = max(self.seconds - self._ready.pop(stage), 0.0)
            if not stage.wanted or not (blocks := stage.available()):
                continue
            piece = stage.take(_blocks_within(room, stage, blocks))
            self.update(stage)
            pieces.append((stage, piece))
            room -= self.seconds_for(stage, piece.blocks)
            if self._turns and self._turns[0] is stage:
                break
        return pieces

    def seconds_for(self, stage: OpenStage, blocks: range) -> float:
        cost = stage.cost.net or self._usual_cost.net
        return self._unmeasured_seconds if cost is None else stage.seconds(blocks, cost)


def _blocks_within(seconds: float, stage: OpenStage, blocks: range) -> int:
    """How many of `blocks` fit into `seconds`: at least one, and all if they nearly do."""
    if not (cost := stage.cost.net):
        return 1
    available, schedule = blocks.stop - blocks.start, stage.schedule
    if stage.seconds(blocks, cost) <= 1.25 * seconds:
        return available
    samples = int(seconds / stage.sample_seconds(cost))
    fitting = schedule.block_at(schedule.start(blocks.start) + samples) - blocks.start
    count = max(min(fitting, available, int(seconds / CALL_SECONDS)), 1)
    # A piece that ends on a round index comes back as a few nodes of the tree, and not dozens.
    return count - (blocks.start + count) % (1 << max(count.bit_length() - 4, 0))

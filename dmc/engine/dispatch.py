"""Cuts open stages into tasks, and keeps a bounded window of them in flight."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dmc.engine.cell import Cell
from dmc.engine.executor import Executor, Task
from dmc.engine.meter import CALL_SECONDS, Meter
from dmc.engine.pacing import Pacing
from dmc.engine.stages import OpenStage
from dmc.errors import ClusterError, Error
from dmc.sampling.task import Drawn, Piece

_MOST_PIECES = 256  # in one task, which bounds its message


class Part(NamedTuple):
    """A piece, where it came from, and how long it should take."""

    cell: Cell
    stage: OpenStage
    piece: Piece
    seconds: float


class Dispatcher:
    def __init__(self, executor: Executor, task_seconds: float) -> None:
        self._executor, self._task_seconds = executor, task_seconds
        # Stages with blocks to hand out, in turn, each with the seconds that those will take.
        self._ready: dict[OpenStage, float] = {}
        self._turns: deque[tuple[Cell, OpenStage]] = deque()
        self._backlog = 0.0
        self._in_flight: dict[int, list[Part]] = {}
        self._seconds_in_flight = 0.0
        self._suspects: deque[Part] = deque()
        self._on_trial: int | None = None
        self._numbers = itertools.count()
        self.meter = Meter()  # of all cells, for those not yet measured
        self.redrawn = 0

    def offer(self, cell: Cell) -> None:
        """Queue whatever blocks the cell's stages can hand out now."""
        for stage in cell.stages:
            self._queue(cell, stage)

    def fill(self, must_stop: Callable[[], bool]) -> None:
        """On thousands of cores this takes seconds, so it watches for the run's end."""
        if self._suspects or self._on_trial is not None:
            return self._try_suspect()
        threads = max(self._executor.capacity().threads, 1)
        pacing = Pacing(threads, self._executor.overhead, self._task_seconds)
        while self._turns and not must_stop():
            if not pacing.has_room(len(self._in_flight), self._seconds_in_flight, self._backlog):
                break
            if parts := self._cut(pacing.task_seconds(self._backlog)):
                self._submit(parts)
        return None

    def collect(self, timeout: float) -> Iterator[tuple[Part, Drawn | Error]]:
        for number, results in self._executor.collect(timeout):
            parts = self._in_flight.pop(number)
            self._seconds_in_flight -= sum(part.seconds for part in parts)
            if number == self._on_trial:
                self._on_trial, results = None, results or [_kills_workers()]
            if results is None:
                self._suspects.extend(parts)
                continue
            for part, result in zip(parts, results, strict=True):
                if isinstance(result, Drawn):
                    self.meter.add(result, part.piece.spec.weight)
                if _wanted(part.cell, part.stage):
                    yield part, result

    def _try_suspect(self) -> None:
        """Dask blames every task on a dying worker. Only one that dies alone is the cause."""
        while self._suspects and not self._in_flight:
            part = self._suspects.popleft()
            if _wanted(part.cell, part.stage):
                self.redrawn += 1
                self._on_trial = self._submit([part])

    def _submit(self, parts: list[Part]) -> int:
        number = next(self._numbers)
        self._in_flight[number] = parts
        self._seconds_in_flight += sum(part.seconds for part in parts)
        label = parts[0].stage.draw.name.split()[0]
        self._executor.submit(Task(number, label, [part.piece for part in parts]))
        return number

    def _cut(self, seconds: float) -> list[Part]:
        """Pieces for about `seconds` of work, from the stages whose turn it is."""
        parts: list[Part] = []
        room = seconds
        while self._turns and room > seconds / 4 and len(parts) < _MOST_PIECES:
            cell, stage = self._turns.popleft()
            self._backlog = max(self._backlog - self._ready.pop(stage), 0.0)
            if not _wanted(cell, stage) or not (blocks := stage.available()):
                continue
            piece = stage.take(self._blocks_within(room, cell, stage, blocks))
            parts.append(Part(cell, stage, piece, self._seconds(cell, stage, piece.blocks)))
            room -= parts[-1].seconds
            self._queue(cell, stage)
            if self._turns and self._turns[0][1] is stage:
                break
        return parts

    def _queue(self, cell: Cell, stage: OpenStage) -> None:
        if not (blocks := stage.available()):
            return
        seconds = self._seconds(cell, stage, blocks)
        if stage not in self._ready:
            # Under a time budget, a cell that waits to be timed is losing its share.
            urgent = stage.draw.name == "timing" and not stage.n_issued
            (self._turns.appendleft if urgent else self._turns.append)((cell, stage))
        self._backlog += seconds - self._ready.get(stage, 0.0)
        self._ready[stage] = seconds

    def _blocks_within(self, seconds: float, cell: Cell, stage: OpenStage, blocks: range) -> int:
        """How many of `blocks` fit into `seconds`; at least one, and all if they nearly do."""
        if not (cost := cell.meter.cost):
            return 1
        available = blocks.stop - blocks.start
        if self._seconds(cell, stage, blocks) <= 1.25 * seconds:
            return available
        schedule = stage.schedule
        samples = int(seconds / (cost * stage.draw.weight))
        fitting = schedule.block_at(schedule.start(blocks.start) + samples) - blocks.start
        count = max(min(fitting, available, int(seconds / CALL_SECONDS)), 1)
        # A piece that ends on a round index comes back as a few nodes of the tree, not dozens.
        return count - (blocks.start + count) % (1 << max(count.bit_length() - 3, 0))

    def _seconds(self, cell: Cell, stage: OpenStage, blocks: range) -> float:
        cost = cell.meter.cost or self.meter.cost
        if cost is None:
            return self._task_seconds
        overhead = (blocks.stop - blocks.start + 2) * CALL_SECONDS
        return stage.count(blocks) * stage.draw.weight * cost + overhead


def _wanted(cell: Cell, stage: OpenStage) -> bool:
    return not cell.finished and not stage.finished


def _kills_workers() -> ClusterError:
    return ClusterError(
        "The sampler kills its worker every time: the same blocks ended one worker after another, "
        "also when they ran alone. Look for a crash in compiled code or a call to exit; if it runs "
        "out of memory, pass a smaller batch_size."
    )

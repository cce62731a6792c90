"""Cuts the blocks that wait into tasks, and keeps a bounded number of them in flight."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from dmc.engine.executor import Executor, Task
from dmc.engine.pacing import CALL_SECONDS, Cost, Pacing
from dmc.engine.stages import OpenStage
from dmc.errors import ClusterError, Error
from dmc.rules.requests import Role
from dmc.sampling.task import Drawn, Piece

_MOST_TASKS = 32  # in one message, so that workers begin while the rest are cut
_MOST_PIECES = 256  # in one task, which bounds the size of its message
_PARTS_OF_A_SUSPECT = 32

Pieces = list[tuple[OpenStage, Piece]]


class Dispatcher:
    def __init__(self, executor: Executor, task_seconds: float) -> None:
        self._executor, self._task_seconds = executor, task_seconds
        self.cost = Cost()  # over all cells, for those that are not measured yet
        self._backlog = Backlog(self.cost, task_seconds)
        self._in_flight: dict[int, tuple[Pieces, float]] = {}  # with the seconds expected
        self._seconds_in_flight = 0.0
        self._suspects: deque[tuple[OpenStage, Piece]] = deque()
        self._on_trial: int | None = None
        self._numbers = itertools.count()
        self.redrawn = 0

    def offer(self, stages: Iterable[OpenStage]) -> None:
        """Queue whatever blocks these stages can hand out now."""
        for stage in stages:
            self._backlog.update(stage)

    def fill(self, must_stop: Callable[[], bool]) -> None:
        """On thousands of cores this takes seconds, so it watches for the run's end."""
        if self._suspects or self._on_trial is not None:
            self._try_suspect()
            return
        tasks = self._tasks()
        while not must_stop() and (some := list(itertools.islice(tasks, _MOST_TASKS))):
            self._executor.submit(some)

    def collect(self, timeout: float) -> Iterator[tuple[OpenStage, Piece, Drawn | Error]]:
        for number, results in self._executor.collect(timeout):
            pieces, seconds = self._in_flight.pop(number)
            self._seconds_in_flight -= seconds
            was_on_trial = number == self._on_trial
            self._on_trial = None if was_on_trial else self._on_trial
            if isinstance(results, ClusterError):
                if not was_on_trial:
                    self._suspects.extend(pieces)
                    continue
                [(stage, piece)] = pieces
                if len(piece.blocks) > 1:  # Rare crashes at random end any piece that is long.
                    self._suspects.extendleft((stage, part) for part in reversed(_split(piece)))
                    continue
                results = [_kills_workers(stage, results)]
            for (stage, piece), result in zip(pieces, results, strict=True):
                if isinstance(result, Drawn) and stage.draw.role is not Role.CHECK:
                    self.cost.add(result, stage.draw.weight)
                if stage.wanted:
                    yield stage, piece, result

    def _tasks(self) -> Iterator[Task]:
        """One task for each thread at a time, all as long, so that the threads finish together."""
        threads, backlog = max(self._executor.capacity().threads, 1), self._backlog
        pacing = Pacing(threads, self._executor.overhead, self._task_seconds)
        while backlog:
            seconds = pacing.task_seconds(backlog.seconds)
            for _ in range(threads):
                known = backlog.seconds if self.cost.settled else 0.0
                flying = len(self._in_flight), self._seconds_in_flight
                if not backlog or not pacing.has_room(*flying, known):
                    return
                if pieces := backlog.cut(seconds):
                    yield self._task(pieces)

    def _try_suspect(self) -> None:
        """Dask blames every task on a dying worker. Only one that dies alone is the cause."""
        while self._suspects and not self._in_flight:
            stage, piece = self._suspects.popleft()
            if stage.wanted:
                task = self._task([(stage, piece)])
                self.redrawn, self._on_trial = self.redrawn + 1, task.number
                self._executor.submit([task])

    def _task(self, pieces: Pieces) -> Task:
        number = next(self._numbers)
        seconds = sum(self._backlog.seconds_for(stage, piece.blocks) for stage, piece in pieces)
        self._in_flight[number] = pieces, seconds
        self._seconds_in_flight += seconds
        is_timed = all(stage.cost.net for stage, _ in pieces)
        return Task(number, [piece for _, piece in pieces], seconds if is_timed else None)


def _split(piece: Piece) -> list[Piece]:
    blocks, step = piece.blocks, -(-len(piece.blocks) // _PARTS_OF_A_SUSPECT)
    return [piece._replace(blocks=blocks[i : i + step]) for i in range(0, len(blocks), step)]


def _kills_workers(stage: OpenStage, deaths: ClusterError) -> ClusterError:
    when = "in some of its calls" if stage.cost.n_drawn else "every time that it starts to draw"
    cause = (
        f"The sampler kills its worker {when}: the same block ended one worker after another, "
        "also when it ran alone, and leaving it out would bias the result. Look for a crash in "
        "compiled code or a call to exit; if it runs out of memory, pass a smaller batch_size."
    )
    return ClusterError(f"{cause} {deaths}", cause=f"{cause} {deaths.cause}")


class Backlog:
    """The blocks that wait to be handed out."""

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
        # Rounding may have swallowed a small stage's seconds while a large one was in the sum.
        self.seconds = max(self.seconds + seconds - self._ready.get(stage, 0.0), 0.0)
        self._ready[stage] = seconds

    def cut(self, seconds: float) -> Pieces:
        """Pieces for about `seconds` of work, from the stages whose turn it is."""
        pieces: Pieces = []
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

"""Makes tasks of the backlog, and keeps a bounded number of them in flight."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from dmc.engine.backlog import Backlog
from dmc.engine.executor import Executor, Task
from dmc.engine.pacing import Cost, Pacing
from dmc.engine.stages import OpenStage
from dmc.errors import ClusterError, Error
from dmc.rules.requests import Role
from dmc.sampling.task import Drawn, Piece

_MOST_TASKS = 32  # in one message, so that workers begin while the rest are cut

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
            if number == self._on_trial:
                self._on_trial, results = None, results or [_kills_workers()]
            if results is None:
                self._suspects.extend(pieces)
                continue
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
        return Task(number, [piece for _, piece in pieces])


def _kills_workers() -> ClusterError:
    return ClusterError(
        "The sampler kills its worker every time: the same blocks ended one worker after another, "
        "also when they ran alone. Look for a crash in compiled code or a call to exit; if it runs "
        "out of memory, pass a smaller batch_size."
    )

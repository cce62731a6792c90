"""Makes tasks of the backlog, and keeps a bounded window of them in flight."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator

from dmc.engine.backlog import Backlog, Part, wanted
from dmc.engine.cell import Cell
from dmc.engine.executor import Executor, Task
from dmc.engine.meter import Meter
from dmc.engine.pacing import Pacing
from dmc.engine.scout import Scout, Scouted, next_to_hand_out
from dmc.errors import ClusterError, Error
from dmc.sampling.task import Drawn

_MOST_TASKS = 32  # in one message, so that workers begin while the rest are cut


class Dispatcher:
    def __init__(self, executor: Executor, task_seconds: float) -> None:
        self._executor, self._task_seconds = executor, task_seconds
        self.meter = Meter()  # of all cells, for those not yet measured
        self._backlog = Backlog(self.meter, task_seconds)
        self._in_flight: dict[int, list[Part]] = {}
        self._seconds_in_flight = 0.0
        self._suspects: deque[Part] = deque()
        self._on_trial: int | None = None
        self._scouting: int | None = None
        self._numbers = itertools.count()
        self.redrawn = 0

    def offer(self, cell: Cell) -> None:
        """Queue whatever blocks the cell's stages can hand out now."""
        for stage in cell.stages:
            self._backlog.update(cell, stage)

    def send_scout(self, cell: Cell) -> None:
        """Let the cell's first task go on through its quick stages, where that can save time."""
        if self._executor.remote and (scout := Scout.of(cell)):
            self._scouting = self._submit_alone(self._backlog.take(cell, cell.stages[0], 1), scout)

    def fill(self, must_stop: Callable[[], bool]) -> None:
        """On thousands of cores this takes seconds, so it watches for the run's end."""
        if self._suspects or self._on_trial is not None:
            self._try_suspect()
        elif self._scouting not in self._in_flight:  # other tasks would draw the scout's blocks
            tasks = self._tasks()
            while not must_stop() and (some := list(itertools.islice(tasks, _MOST_TASKS))):
                self._executor.submit(some)

    def collect(self, timeout: float) -> Iterator[tuple[Part, Drawn | Error]]:
        for number, results, scouted in self._executor.collect(timeout):
            parts = self._in_flight.pop(number)
            self._seconds_in_flight -= sum(part.seconds for part in parts)
            if number == self._on_trial:
                self._on_trial, results = None, results or [_kills_workers()]
            if results is None:
                self._suspects.extend(parts)
                continue
            asked = zip(parts, results, strict=True)
            for part, result in itertools.chain(asked, self._accept(parts[0].cell, scouted)):
                if isinstance(result, Drawn):
                    self.meter.add(result, part.piece.spec.weight)
                if wanted(part.cell, part.stage):
                    yield part, result

    def _accept(self, cell: Cell, scouted: Scouted) -> Iterator[tuple[Part, Drawn | Error]]:
        """Lazily, because the cell has to take in one piece before it asks for the next."""
        for piece, result in scouted:
            if cell.finished or not (stage := next_to_hand_out(cell, piece)):
                return
            yield self._backlog.take(cell, stage, len(piece.blocks)), result

    def _tasks(self) -> Iterator[Task]:
        """In rounds of one for each thread, all as long, so that the threads finish together."""
        threads, backlog = max(self._executor.capacity().threads, 1), self._backlog
        pacing = Pacing(threads, self._executor.overhead, self._task_seconds)
        while backlog:
            seconds = pacing.task_seconds(backlog.seconds)
            for _ in range(threads):
                known = backlog.seconds if self.meter.settled else 0.0
                flying = len(self._in_flight), self._seconds_in_flight
                if not backlog or not pacing.has_room(*flying, known):
                    return
                if parts := backlog.cut(seconds):
                    yield self._task(parts)

    def _try_suspect(self) -> None:
        """Dask blames every task on a dying worker. Only one that dies alone is the cause."""
        while self._suspects and not self._in_flight:
            part = self._suspects.popleft()
            if wanted(part.cell, part.stage):
                self.redrawn += 1
                self._on_trial = self._submit_alone(part)

    def _submit_alone(self, part: Part, scout: Scout | None = None) -> int:
        task = self._task([part], scout)
        self._executor.submit([task])
        return task.number

    def _task(self, parts: list[Part], scout: Scout | None = None) -> Task:
        number = next(self._numbers)
        self._in_flight[number] = parts
        self._seconds_in_flight += sum(part.seconds for part in parts)
        label = parts[0].stage.draw.name.split()[0]
        return Task(number, label, [part.piece for part in parts], scout)


def _kills_workers() -> ClusterError:
    return ClusterError(
        "The sampler kills its worker every time: the same blocks ended one worker after another, "
        "also when they ran alone. Look for a crash in compiled code or a call to exit; if it runs "
        "out of memory, pass a smaller batch_size."
    )

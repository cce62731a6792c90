"""The one loop that drives every rule of a run, from its first request to its result."""

import time
from collections.abc import Callable, Iterable

from dmc.engine import config
from dmc.engine.allowance import allowance, deadline
from dmc.engine.cell import Cell
from dmc.engine.conclusion import conclude, too_many_samples
from dmc.engine.dispatch import Dispatcher
from dmc.engine.executor import Executor
from dmc.engine.job import Job, Point
from dmc.errors import Error
from dmc.result import Estimate
from dmc.rules.protocol import Allowance, OverLimit

_LEAST_ACTIVE_CELLS = 1024  # enough to share tasks; more would only hold memory
_TICK_SECONDS = 0.2

# Told of each cell as it ends: its position among the points, and its result or its error.
Sink = Callable[[int, Estimate | Error], None]


class Coordinator:
    def __init__(
        self,
        job: Job,
        points: Iterable[Point],
        n_points: int,
        executor: Executor,
        sink: Sink,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.job, self.executor, self.n_points = job, executor, n_points
        self.dispatcher = Dispatcher(executor, config.task_seconds())
        self.active: dict[int, Cell] = {}
        self.n_admitted = 0
        self.interrupted = False  # set from a signal handler, so that no merge is left half done
        self._points, self._sink, self._clock = iter(points), sink, clock
        self._started = clock()

    @property
    def seconds(self) -> float:
        return self._clock() - self._started

    def run(self, tick: Callable[[], None]) -> None:
        """Give every point's result to the sink, and call `tick` a few times a second."""
        next_tick = 0.0
        while (self.active or self.n_admitted < self.n_points) and not self._must_stop():
            self._admit()
            self.dispatcher.fill()
            if self.seconds >= next_tick:
                tick()
                next_tick = self.seconds + _TICK_SECONDS
            if self.active:
                self._collect(max(next_tick - self.seconds, 0.0))
        self._cut_short("interrupted" if self.interrupted else "budget")

    def _must_stop(self) -> bool:
        budget = self.job.max_seconds
        return self.interrupted or (budget is not None and self.seconds > deadline(budget))

    def _admit(self) -> None:
        room = max(_LEAST_ACTIVE_CELLS, 4 * self.executor.capacity().threads) - len(self.active)
        for _ in range(min(room, self.n_points - self.n_admitted)):
            cell = self._next_cell()
            self._step(cell, cell.start)

    def _next_cell(self) -> Cell:
        cell = Cell(self.job, next(self._points), self.n_admitted, self._allowance, self._clock)
        self.active[cell.position] = cell
        self.n_admitted += 1
        return cell

    def _collect(self, timeout: float) -> None:
        for (cell, stage, piece, _), result in self.dispatcher.collect(timeout):
            if isinstance(result, Error):
                self._fail(cell, result)
            else:
                self._step(cell, cell.absorb, stage, piece, result)

    def _step(self, cell: Cell, action: Callable[..., None], *arguments: object) -> None:
        """Let the cell's rule move on, and see to what comes of it."""
        try:
            action(*arguments)
        except OverLimit as over:
            self._fail(cell, too_many_samples(cell, over.size, self.executor.capacity().threads))
        except Error as error:
            self._fail(cell, error)
        else:
            if cell.finished:
                self._end(cell, conclude(cell))
            else:
                self.dispatcher.offer(cell)

    def _fail(self, cell: Cell, error: Error) -> None:
        cell.error = error
        self._end(cell, error)

    def _end(self, cell: Cell, result: Estimate | Error) -> None:
        del self.active[cell.position]
        self._sink(cell.position, result)

    def _cut_short(self, status: str) -> None:
        """End the cells in progress. Those that were never admitted get no result."""
        for cell in list(self.active.values()):
            self._end(cell, conclude(cell, status))

    def _allowance(self, cell: Cell) -> Allowance:
        if self.job.max_seconds is None:
            return allowance(cell, None)
        threads = max(self.executor.capacity().threads, 1)
        unfinished = len(self.active) + self.n_points - self.n_admitted
        return allowance(cell, (self.job.max_seconds - self.seconds) * threads / unfinished)

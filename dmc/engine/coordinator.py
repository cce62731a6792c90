"""The one loop that drives every rule of a run, from its first request to its result."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from dmc.engine import config
from dmc.engine.allowance import allowance, deadline
from dmc.engine.cell import Cell
from dmc.engine.conclusion import conclude
from dmc.engine.dispatch import Dispatcher
from dmc.engine.executor import Executor
from dmc.engine.job import Job, Point
from dmc.engine.journal import ReplayMismatch
from dmc.engine.refusal import too_many_samples
from dmc.errors import Error
from dmc.result import Estimate
from dmc.rules.protocol import Allowance, OverLimit

if TYPE_CHECKING:
    from dmc.checkpoint.keeper import Keeper

_LEAST_ACTIVE_CELLS = 1024  # enough to share tasks; more would only hold memory
_TICK_SECONDS = 0.2
_LONGEST_TICK_SECONDS = 2.0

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
        keeper: Keeper | None = None,
    ) -> None:
        self.job, self.executor, self.n_points = job, executor, n_points
        self.dispatcher = Dispatcher(executor, _task_seconds(job))
        self.active: dict[int, Cell] = {}
        self.n_admitted = 0
        self.interrupted = False  # set from a signal handler, so that no merge is left half done
        self._points, self._sink, self._clock = iter(points), sink, clock
        self._keeper = keeper
        self._started = clock()

    @property
    def seconds(self) -> float:
        return self._clock() - self._started

    def run(self, tick: Callable[[], None]) -> None:
        """Give every point's result to the sink, and call `tick` a few times a second."""
        try:
            self._loop(tick)
        except KeyboardInterrupt:  # from a second Ctrl-C, a handler of the user's, or `tick`
            self.interrupted = True
        self._cut_short("interrupted" if self.interrupted else "budget")

    def _loop(self, tick: Callable[[], None]) -> None:
        next_tick = 0.0
        while (self.active or self.n_admitted < self.n_points) and not self._must_stop():
            for _ in range(self._room()):
                self._admit(next(self._points))
            self.dispatcher.fill(self._must_stop)
            if self._keeper:
                self._keeper.save_if_due()
            if (began := self.seconds) >= next_tick:
                tick()
                # On thousands of cores a snapshot is costly: keep it to a small share of the time.
                gap = min(20 * (self.seconds - began), _LONGEST_TICK_SECONDS)
                next_tick = self.seconds + max(gap, _TICK_SECONDS)
            if self.active:
                # Cells that came finished from a checkpoint leave room at once.
                patience = 0.0 if self._room() else max(next_tick - self.seconds, 0.0)
                self._collect(min(patience, _TICK_SECONDS))

    def _must_stop(self) -> bool:
        budget = self.job.max_seconds
        return self.interrupted or (budget is not None and self.seconds > deadline(budget))

    def _room(self) -> int:
        """How many more cells may begin now."""
        most = max(_LEAST_ACTIVE_CELLS, 4 * self.executor.capacity().threads)
        return max(min(most - len(self.active), self.n_points - self.n_admitted), 0)

    def _admit(self, point: Point) -> None:
        position, self.n_admitted = self.n_admitted, self.n_admitted + 1
        saved = self._keeper.load(point) if self._keeper else None
        if isinstance(saved, Estimate):
            return self._sink(position, saved)
        cell = Cell(self.job, point, position, self._allowance, self._clock, self.n_points)
        self.active[position] = cell
        try:
            self._step(cell, cell.start, saved)
        except ReplayMismatch:
            assert self._keeper
            raise self._keeper.replay_refusal() from None
        # Among many cells, one's round trips hide behind the others' work.
        if self.n_points == 1 and saved is None and not cell.finished:
            self.dispatcher.send_scout(cell)
        return None

    def _collect(self, timeout: float) -> None:
        for (cell, stage, piece, _), result in self.dispatcher.collect(timeout):
            if isinstance(result, Error):
                self._fail(cell, result)
            else:
                if self._keeper:
                    self._keeper.note(cell.point, cell)
                self._step(cell, cell.absorb, stage, piece, result)

    def _step(self, cell: Cell, action: Callable[..., None], *arguments: object) -> None:
        """Let the cell's rule move on, and see to what comes of it."""
        try:
            action(*arguments)
        except OverLimit as over:
            self._fail(cell, too_many_samples(cell, over, self.executor.capacity().threads))
        except Error as error:
            self._fail(cell, error)
        except BaseException:
            if self._keeper:
                self._keeper.forget(cell.point)
            raise
        else:
            if cell.finished:
                self._finish(cell)
            else:
                self.dispatcher.offer(cell)

    def _finish(self, cell: Cell) -> None:
        """Only a rule's own end is final: a cell that fails or is cut short can be resumed."""
        result = conclude(cell)
        if self._keeper:
            self._keeper.note(cell.point, result)
        self._end(cell, result)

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


def _task_seconds(job: Job) -> float:
    """A time budget takes several stages in turn, and each waits for the tasks in flight."""
    return min(config.task_seconds(), max((job.max_seconds or math.inf) / 40, 0.1))

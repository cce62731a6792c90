"""The one loop that drives every rule of a run, from its first request to its result."""

import math
import signal
import time
from collections.abc import Callable, Iterable

from dmc import config
from dmc.engine.allowance import TimeBudget
from dmc.engine.cell import Cell
from dmc.engine.conclusion import conclude, too_many_samples
from dmc.engine.dispatch import Dispatcher
from dmc.engine.executor import Executor, Inspectable, Stall
from dmc.engine.job import Job, Point
from dmc.engine.saved import Keeper
from dmc.engine.watchdog import Watchdog
from dmc.errors import ClusterError, Error
from dmc.result import Estimate
from dmc.rules.protocol import OverLimit
from dmc.rules.requests import Role

_LEAST_ACTIVE_CELLS = 1024  # enough to share tasks; more would only hold memory
_TICK_SECONDS = 0.2
_LONGEST_TICK_SECONDS = 2.0

# Is told of each cell as it ends: its position among the points, and its result or its error.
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
        self._watchdog = Watchdog(executor) if isinstance(executor, Inspectable) else None
        self.dispatcher = Dispatcher(self._watchdog or executor, _task_seconds(job))
        self.active: dict[int, Cell] = {}
        self.n_admitted = 0
        self.signal: int | None = None  # the one that interrupted the run
        self._points, self._sink, self._clock, self._keeper = iter(points), sink, clock, keeper
        self._started = clock()
        self._budget = (
            TimeBudget(job.max_seconds, lambda: self.seconds) if job.max_seconds else None
        )

    @property
    def seconds(self) -> float:
        return self._clock() - self._started

    @property
    def interrupted(self) -> bool:
        return self.signal is not None

    @property
    def stall(self) -> Stall | None:
        return self._watchdog.stall if self._watchdog else None

    def interrupt(self, number: int = signal.SIGINT) -> None:
        """Ask the loop to stop. A signal's handler may call this, as it cuts no merge short."""
        self.signal = self.signal or number

    def run(self, tick: Callable[[], None]) -> None:
        """Give every point's result to the sink, and call `tick` a few times a second."""
        try:
            self._loop(tick)
        except KeyboardInterrupt as stop:  # from a second signal, the user's handler, or `tick`
            self.interrupt(getattr(stop, "signal", signal.SIGINT))
        except ClusterError:
            if not self.interrupted:  # A batch system sends its signal to the scheduler too.
                raise
        finally:
            if self._watchdog:
                self._watchdog.close()
        # Cells that were never admitted get no result.
        for cell in list(self.active.values()):
            self._end(cell, conclude(cell, "interrupted" if self.interrupted else "budget"))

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
        return self.interrupted or (self._budget is not None and self._budget.is_overdue)

    def _room(self) -> int:
        """How many more cells may begin now."""
        most = max(_LEAST_ACTIVE_CELLS, 4 * self.executor.capacity().threads)
        return max(min(most - len(self.active), self.n_points - self.n_admitted), 0)

    def _admit(self, point: Point) -> None:
        position, self.n_admitted = self.n_admitted, self.n_admitted + 1
        saved = self._keeper.load(point) if self._keeper else None
        if isinstance(saved, Estimate):
            self._sink(position, saved)
        else:
            cell = Cell(self.job, point, position, self._clock, self._budget, saved)
            self.active[position] = cell
            self._step(cell, cell.start)

    def _collect(self, timeout: float) -> None:
        for stage, piece, result in self.dispatcher.collect(timeout):
            cell = self.active[stage.cell]
            if isinstance(result, Error):
                self._end(cell, result)
                continue
            if self._keeper and stage.draw.role is not Role.CHECK:
                self._keeper.note(cell.point, cell.saved, None)
            self._step(cell, cell.absorb, stage, piece, result)

    def _step(self, cell: Cell, action: Callable[..., None], *arguments: object) -> None:
        """Let the cell's rule move on, and see to what comes of it."""
        threads = max(self.executor.capacity().threads, 1)
        if self._budget:
            unfinished = len(self.active) + self.n_points - self.n_admitted
            self._budget.threads_a_cell = threads / unfinished
        try:
            action(*arguments)
        except OverLimit as over:
            self._end(cell, too_many_samples(cell, over, threads))
        except Error as error:
            self._end(cell, error)
        except BaseException:
            if self._keeper:
                self._keeper.forget(cell.point)
            raise
        else:
            if cell.outcome:
                self._finish(cell)
            else:
                self.dispatcher.offer(cell.stages)

    def _finish(self, cell: Cell) -> None:
        """Only a rule's own end is final: a cell that fails or is cut short can be resumed."""
        result = conclude(cell)
        if self._keeper:
            self._keeper.note(cell.point, cell.saved, result)
        self._end(cell, result)

    def _end(self, cell: Cell, result: Estimate | Error) -> None:
        for stage in cell.stages:
            stage.abandoned = True
        del self.active[cell.position]
        self._sink(cell.position, result)


def _task_seconds(job: Job) -> float:
    """A time budget takes several stages in turn, and each waits for the tasks in flight."""
    return min(config.task_seconds(), max((job.max_seconds or math.inf) / 40, 0.1))

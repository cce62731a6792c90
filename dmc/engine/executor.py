"""What the coordinator needs of whatever runs its tasks."""

import queue
import threading
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

from dmc.errors import ClusterError, Error
from dmc.sampling.source import Drawable
from dmc.sampling.task import Drawn, Piece, run_task

# A task's number, and a result for each of its pieces. If the task was lost with its workers time
# and again, an error that describes their deaths stands in place of the results.
Finished = tuple[int, list[Drawn | Error] | ClusterError]

ONE_CALL = "one call of the sampler has not returned"


class Capacity(NamedTuple):
    workers: int
    threads: int


class Stall(NamedTuple):
    """Why a run is making no progress."""

    seconds: float  # since the last progress
    worker: str
    reason: str  # a phrase, such as "one call of the sampler has not returned"
    stack: str = ""  # the sampler's, if it can be had


class Worker(NamedTuple):
    """A process or thread that draws, as last seen."""

    name: str
    threads: int
    tasks: list[int]  # the numbers of the run's tasks that it holds, in the order that it runs them
    others: int = 0  # how many tasks it holds that are not this run's
    is_paused: bool = False
    is_silent: bool = False


@dataclass(frozen=True)
class Task:
    number: int  # unique in its run
    pieces: list[Piece]
    seconds: float | None = None  # how long it should take, if the sampler has been timed

    @property
    def label(self) -> str:
        """For Dask's own displays."""
        return self.pieces[0].spec.draw.label.split()[0]

    def run(self, source: Drawable, stop: threading.Event) -> Finished:
        return self.number, run_task(source, self.pieces, stop)


class Executor(Protocol):
    overhead: float  # the seconds of scheduling that one task costs

    def capacity(self) -> Capacity:
        """As last seen; it never waits."""

    def submit(self, tasks: list[Task]) -> None: ...

    def collect(self, timeout: float) -> list[Finished]:
        """All tasks that have finished, after waiting at most `timeout` for the first."""

    def close(self) -> None:
        """Give up the tasks that are left."""


@runtime_checkable
class Inspectable(Executor, Protocol):
    """An executor that also has these methods is guarded against stalls. None of them waits."""

    def workers(self) -> list[Worker]: ...

    def holdup(self, worker: str) -> Stall | None:
        """What the worker has been held in, and for how long, if that is known yet."""

    def cancel(self, number: int) -> None: ...

    def avoid(self, workers: set[str]) -> None:
        """From now on, give tasks to these workers only if there are no others."""

    def dismiss(self, worker: str, number: int, patience: float) -> None:
        """Nobody wants this task: replace its worker if one call lasts `patience` seconds."""

    def add_spare(self, worker: str) -> None:
        """The run is stalled on this worker: add another for a while, if that is possible."""


_T = TypeVar("_T")


def drain(arrivals: "queue.SimpleQueue[_T | BaseException]", timeout: float) -> list[_T]:
    """Everything in the queue, after waiting for the first item. An exception in it is raised."""
    items: list[_T] = []
    try:
        while True:
            item = arrivals.get(block=not items, timeout=timeout)
            if isinstance(item, BaseException):
                raise item
            items.append(item)
    except queue.Empty:
        return items

"""What the coordinator needs of whatever runs its tasks."""

import queue
import threading
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from dmc.errors import Error
from dmc.sampling.source import Drawable
from dmc.sampling.task import Drawn, Piece, run_task

# A task's number, and a result for each of its pieces; or None in place of those if the task was
# lost, time and again, with its workers.
Finished = tuple[int, list[Drawn | Error] | None]


class Capacity(NamedTuple):
    workers: int
    threads: int


class Stall(NamedTuple):
    """Why a run is making no progress."""

    seconds: float  # since the last progress
    worker: str
    reason: str  # a phrase, such as "one call of the sampler has not returned"
    stack: str = ""  # the sampler's, if it can be had


@dataclass(frozen=True)
class Task:
    number: int  # unique in its run
    pieces: list[Piece]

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

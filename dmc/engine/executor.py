"""What the coordinator needs of whatever runs its tasks."""

import queue
import threading
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from dmc.engine.scout import Scout, Scouted
from dmc.errors import Error
from dmc.sampling.task import Drawn, Piece, run_task
from dmc.sources.sampler import Source


class Capacity(NamedTuple):
    workers: int
    threads: int


class Finished(NamedTuple):
    number: int
    # One result a piece; or None if the task was lost, time and again, with its workers.
    results: list[Drawn | Error] | None
    scouted: Scouted = []  # noqa: RUF012


@dataclass(frozen=True)
class Task:
    number: int  # unique in its run
    label: str  # the stage's name, for Dask's own displays
    pieces: list[Piece]
    scout: Scout | None = None

    def run(self, source: Source, stop: threading.Event) -> Finished:
        results = run_task(source, self.pieces, stop)
        if self.scout is None or isinstance(first := results[0], Error):
            return Finished(self.number, results)
        return Finished(
            self.number, results, self.scout.follow(source, self.pieces[0], first, stop)
        )


class Executor(Protocol):
    overhead: float  # seconds of scheduling that one task costs
    remote: bool  # whether a task and its result travel between processes

    def capacity(self) -> Capacity:
        """As last seen; it never waits."""

    def submit(self, tasks: list[Task]) -> None: ...

    def collect(self, timeout: float) -> list[Finished]:
        """All tasks that have finished, after waiting at most `timeout` for the first."""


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

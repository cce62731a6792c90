"""What samples cost, how long a task is and how many are in flight. None of it changes a sample."""

import math
from dataclasses import dataclass

from dmc.sampling.task import Drawn

CALL_SECONDS = 3e-5  # roughly what dmc adds to a call: seeding, checks and merging
_MEMORY = 0.7  # the weight of the past, so that a slow first call is soon forgotten
_SETTLED_SECONDS = 0.05
# An adaptive cluster grows only while it sees more than 5 s of work for each thread.
_BACKLOG_SECONDS = 12.0


class Cost:
    """The seconds of one thread that an evaluation takes, by recent measurements."""

    def __init__(self) -> None:
        self._net_seconds = self._gross_seconds = self._evaluations = self._all_seconds = 0.0
        self.n_drawn = 0  # evaluations, in this process

    def add(self, drawn: Drawn, weight: int) -> None:
        self.n_drawn += drawn.n_drawn * weight
        self._all_seconds += drawn.seconds
        self._net_seconds = _MEMORY * self._net_seconds + drawn.net_seconds
        self._gross_seconds = _MEMORY * self._gross_seconds + drawn.seconds
        self._evaluations = _MEMORY * self._evaluations + drawn.n_drawn * weight

    @property
    def net(self) -> float | None:
        """Without dmc's own work for each call; None until something is measured."""
        measured = self._net_seconds and self._evaluations
        return self._net_seconds / self._evaluations if measured else None

    @property
    def gross(self) -> float:
        return self._gross_seconds / self._evaluations

    @property
    def settled(self) -> bool:
        """Until it is, a few cold calls may make the cost look a hundred times too high."""
        return self._all_seconds >= _SETTLED_SECONDS


@dataclass(frozen=True)
class Pacing:
    threads: int
    overhead: float  # what a task costs the scheduler and the coordinator, in seconds
    usual_seconds: float  # a task's length on a small cluster

    def task_seconds(self, backlog: float) -> float:
        """The next task's length, with `backlog` thread-seconds not yet handed out.

        Tasks are long enough that the scheduler is mostly idle, and shrink towards the end of a
        stage, so that all threads finish together.
        """
        longest = max(self.usual_seconds, 3 * self.overhead * self.threads)
        # Shorter than this, the scheduler would take longer to hand tasks out than they run.
        shortest = min(self.overhead * self.threads, math.sqrt(backlog * self.overhead))
        # What is left of a short stage is quickest as one task for each thread.
        last = min(backlog / self.threads, 30 * self.overhead)
        return min(max(backlog / (2 * self.threads), shortest, last, 10 * self.overhead), longest)

    def has_room(self, tasks: int, seconds: float, backlog: float) -> bool:
        """Whether to add to `tasks` in flight, which take `seconds` in all."""
        if tasks < 2 * self.threads:  # one running and one waiting on each thread
            return True
        wanted = min(backlog / 8, _BACKLOG_SECONDS * self.threads)
        return seconds < wanted and tasks < 64 * self.threads

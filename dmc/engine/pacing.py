"""How long a task is and how many are in flight. Neither changes a single sample."""

import math
from dataclasses import dataclass

# An adaptive cluster grows only while it sees more than 5 s of work for each thread.
_BACKLOG_SECONDS = 12.0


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

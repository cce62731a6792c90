"""Keeps a slow, stuck or paused worker from holding up a run, and says when a run is stalled.

A task that is overdue is copied to another worker. A block is a function of its stream, so both
would give the same bits: the first to finish is passed on, and the other is thrown away.
"""

import itertools
import statistics
import time
from collections import deque
from dataclasses import dataclass, replace

from dmc import config
from dmc.engine.executor import Capacity, Finished, Inspectable, Stall, Task, Worker
from dmc.sampling.task import Drawn

_UNMEASURED = 3  # A first call may import or compile, so it is given this many times as long.
_MOST_RUNNING = 3  # A block that hangs wherever it is drawn must not take up every worker.
_MOST_EXAMINED = 8
_LOOK_SECONDS = 0.15
_LONGEST_GAP = 2.0  # A longer gap between two looks means that this process itself was held up.


@dataclass(eq=False)
class _Attempt:
    number: int  # The executor knows it by this number, which is negative for a copy.
    task: Task
    worker: str | None = None  # It is set while the attempt is running there.
    seconds: float = 0.0  # It has been running for this long.
    is_copied: bool = False
    is_dismissed: bool = False


class Watchdog:
    """An executor that stands before another, and returns each task once."""

    def __init__(self, executor: Inspectable) -> None:
        self.overhead: float = executor.overhead
        self.stall: Stall | None = None
        self._copy_numbers = itertools.count(-1, -1)
        self._executor = executor
        self._stall_seconds = config.seconds("stall-seconds", 10)
        self._attempts: dict[int, _Attempt] = {}
        self._unfinished: dict[int, list[_Attempt]] = {}  # The key is the task's number.
        self._recent: deque[float] = deque([0.0], maxlen=32)  # The last tasks took these seconds.
        self._usual = self._longest = self._quiet = 0.0
        self._blocked: set[str] = set()
        self._looked = time.monotonic()

    def capacity(self) -> Capacity:
        return self._executor.capacity()

    def submit(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._attempts[task.number] = attempt = _Attempt(task.number, task)
            self._unfinished[task.number] = [attempt]
        self._executor.submit(tasks)

    def collect(self, timeout: float) -> list[Finished]:
        finished = [
            first for each in self._executor.collect(timeout) if (first := self._take(each))
        ]
        gap = time.monotonic() - self._looked
        if gap > _LOOK_SECONDS + self.capacity().threads * 1e-4:  # A look visits every thread.
            self._look(min(gap, _LONGEST_GAP))
            self._looked = time.monotonic()
        return finished

    def close(self) -> None:
        """Nobody wants what is still running. The executor itself is left to its owner."""
        self.stall = None
        for attempt in self._attempts.values():
            self._dismiss(attempt)

    def _take(self, finished: Finished) -> Finished | None:
        number, results = finished
        attempt = self._attempts.pop(number, None)
        if attempt is None or not self._is_wanted(attempt):
            return None
        if isinstance(results, list):
            self._recent.append(sum(each.seconds for each in results if isinstance(each, Drawn)))
        self._quiet, self.stall = 0.0, None
        for other in self._unfinished.pop(attempt.task.number):
            # One that is overdue is left to run, as the sign that its worker is still held up.
            if other is not attempt and not self._is_overdue(other):
                self._cancel(other)
        return attempt.task.number, results

    def _look(self, gap: float) -> None:
        self._usual, self._longest = statistics.median_high(self._recent), max(self._recent)
        workers = self._executor.workers()
        held = {
            w.name: [self._attempts[n] for n in w.tasks if n in self._attempts] for w in workers
        }
        self._age(workers, held, gap)
        blocked = {worker.name for worker in workers if self._is_blocked(worker, held[worker.name])}
        if blocked != self._blocked:
            self._blocked = blocked
            self._executor.avoid(blocked)
        if len(blocked) < len(workers):
            self._copy_overdue(workers, held)
        for worker in workers:
            if not worker.others and not any(map(self._is_wanted, held[worker.name])):
                for attempt in held[worker.name]:
                    self._dismiss(attempt)
        self._quiet = self._quiet + gap if workers and self._unfinished else 0.0
        holders = [w.name for w in workers if any(map(self._is_wanted, held[w.name]))]
        self.stall = self._find_stall(holders or list(held))
        if self.stall and len(blocked) == len(workers):
            self._executor.add_spare(self.stall.worker)

    def _age(self, workers: list[Worker], held: dict[str, list[_Attempt]], gap: float) -> None:
        running = {each: w.name for w in workers for each in held[w.name][: w.threads]}
        for attempt in list(self._attempts.values()):
            if (worker := running.get(attempt)) == attempt.worker and worker is not None:
                attempt.seconds += gap
            elif self._is_wanted(attempt):
                attempt.worker, attempt.seconds = worker, 0.0
            else:  # Its worker has gone, and no other need draw it.
                self._cancel(attempt)

    def _is_blocked(self, worker: Worker, held: list[_Attempt]) -> bool:
        overdue = sum(map(self._is_overdue, held))
        return worker.is_paused or overdue >= (1 if worker.is_silent else worker.threads)

    def _copy_overdue(self, workers: list[Worker], held: dict[str, list[_Attempt]]) -> None:
        """Use idle threads for that, and busy ones too once a worker seems stuck for good."""
        idle = sum(map(len, held.values())) - len(self._attempts)  # Some are on their way.
        late: list[tuple[_Attempt, bool]] = []
        for worker in workers:
            own = held[worker.name]
            is_stuck = worker.is_paused or any(a.seconds > self._patience(a) for a in own)
            if worker.name in self._blocked:
                late += [(attempt, is_stuck) for attempt in own]
            else:
                idle += max(worker.threads - worker.others - len(own), 0)
                late += [(attempt, is_stuck) for attempt in own if self._is_overdue(attempt)]
        # Those that merely wait come first, because one that is running may hang its copy too.
        for attempt, is_stuck in sorted(late, key=lambda pair: pair[0].seconds):
            rivals = self._unfinished.get(attempt.task.number)
            is_due = rivals and not attempt.is_copied and (is_stuck or idle > 0)
            if rivals and is_due and sum(map(self._is_overdue, rivals)) < _MOST_RUNNING:
                idle, attempt.is_copied = idle - 1, True
                copy = _Attempt(next(self._copy_numbers), attempt.task)
                self._attempts[copy.number] = copy
                rivals.append(copy)
                self._executor.submit([replace(attempt.task, number=copy.number)])

    def _find_stall(self, workers: list[str]) -> Stall | None:
        """A run is stalled if no result has come and no call of the sampler has returned."""
        if self._quiet < self._stall_seconds / 2:
            return None
        asked = [self._executor.holdup(name) for name in workers[:_MOST_EXAMINED]]
        holdups = [holdup for holdup in asked if holdup is not None]
        patience = max(self._patience(rivals[0]) for rivals in self._unfinished.values())
        longest = max(holdups, key=lambda holdup: holdup.seconds, default=None)
        if longest is None or self._quiet < self._stall_seconds or longest.seconds < patience:
            return None
        # A worker that has only just taken up a copy does not end a stall. A result does.
        all_held = len(holdups) == len(asked) and all(h.seconds > patience / 2 for h in holdups)
        if not (all_held or self.stall):
            return None
        # One that is inside the sampler tells more than one that waits for it.
        inside = (each for each in holdups if each.stack and each.seconds > patience / 2)
        shown = longest if longest.stack else next(inside, longest)
        return shown._replace(seconds=self._quiet)

    def _is_wanted(self, attempt: _Attempt) -> bool:
        return attempt.task.number in self._unfinished

    def _is_overdue(self, attempt: _Attempt) -> bool:
        return attempt.seconds > max(self._limit(attempt, self._stall_seconds / 5), 3 * self._usual)

    def _patience(self, attempt: _Attempt) -> float:
        """After this many seconds, one call of the sampler counts as stuck."""
        return max(self._limit(attempt, self._stall_seconds), 3 * self._longest)

    def _limit(self, attempt: _Attempt, least: float) -> float:
        expected = attempt.task.seconds
        return _UNMEASURED * least if expected is None else max(least, 3 * expected)

    def _dismiss(self, attempt: _Attempt) -> None:
        if attempt.worker is not None and not attempt.is_dismissed:
            attempt.is_dismissed = True
            self._executor.dismiss(attempt.worker, attempt.number, self._patience(attempt))

    def _cancel(self, attempt: _Attempt) -> None:
        del self._attempts[attempt.number]
        self._executor.cancel(attempt.number)

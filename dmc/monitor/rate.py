"""How fast samples arrive, and so how long the rest will take."""

from collections import deque

from dmc.engine.coordinator import Coordinator

_WINDOW_SECONDS = 10.0


def seconds_left(run: Coordinator, by_rate: float | None, threads: int) -> float | None:
    """The time left, within the budget. `by_rate` is what it would be if all samples cost alike."""
    work = _work_left(run)
    left = by_rate if work is None else work / threads
    if left is None or run.job.max_seconds is None:
        return left
    return max(min(run.job.max_seconds - run.seconds, left), 0.0)


def _work_left(run: Coordinator) -> float | None:
    """The thread-seconds of the open stages, if their costs differ, as those of levels do."""
    oldest = next(iter(run.active.values()), None)
    if oldest is None or run.n_admitted < run.n_points:
        return None
    if len({stage.draw.series for stage in oldest.stages}) < 2:
        return None
    work = 0.0
    for stage in (stage for cell in run.active.values() for stage in cell.stages):
        if not stage.finished:
            if not stage.cost.net:
                return None
            work += (stage.n_planned() - stage.n_done) * stage.sample_seconds(stage.cost.net)
    return work


class ArrivalRate:
    """Samples arrive in bursts, a task at a time. Measuring from burst to burst keeps the rate
    steady in between, and only an unusual silence brings it down."""

    def __init__(self) -> None:
        self._arrivals: deque[tuple[float, int]] = deque()
        self._now = 0.0

    def read(self, seconds: float, n_samples: int) -> None:
        arrivals, self._now = self._arrivals, seconds
        if not arrivals or arrivals[-1][1] != n_samples:
            arrivals.append((seconds, n_samples))
        while len(arrivals) > 8 and arrivals[1][0] < seconds - _WINDOW_SECONDS:
            arrivals.popleft()

    def average(self) -> float:
        return self._arrivals[-1][1] / self._now if self._now else 0.0

    def rate(self) -> float:
        (first, n_first), (last, n_last) = self._arrivals[0], self._arrivals[-1]
        if last == first:
            return 0.0
        return (n_last - n_first) / (self._now - self._usual_silence() - first)

    def seconds_for(self, n_samples: int) -> float | None:
        rate = self.rate()
        return max(n_samples / rate - self._usual_silence(), 0.0) if rate > 0 else None

    def _usual_silence(self) -> float:
        """The time since the last burst, as far as tasks usually take that long.

        Such time is being spent on the next burst, so it must not lower the rate.
        """
        first, last = self._arrivals[0][0], self._arrivals[-1][0]
        return min(self._now - last, 2 * (last - first) / (len(self._arrivals) - 1))

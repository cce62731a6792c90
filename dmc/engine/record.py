"""The account of a cell's finished stages: what was drawn, what it cost and what it proved."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from dmc.reductions.moments import EMPTY, Moments
from dmc.result import Stage
from dmc.rules.protocol import Draw
from dmc.theory.tolerance import Interval


@dataclass
class _Line:
    name: str
    moments: Moments = EMPTY
    n_samples: int = 0
    seconds: float = 0.0
    interval: Interval | None = None


@dataclass
class Work:
    seconds: float = 0.0  # of one thread
    evaluations: int = 0

    @property
    def cost(self) -> float:
        return max(self.seconds, 1e-6) / self.evaluations


class Record:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._started = self._last_closed = clock()
        self._lines: list[_Line] = []
        self._pooled, self._pooled_weight = EMPTY, 1
        self._open_work = Work()
        self.work: list[Work] = []  # for each request drawn in this process
        self.n_samples = self.n_extra = 0
        self.shape: tuple[int, ...] | None = None
        self.interval: Interval | None = None  # the rule's best so far

    @property
    def seconds(self) -> float:
        return self._clock() - self._started

    def add_work(self, seconds: float, evaluations: int) -> None:
        self._open_work.seconds += seconds
        self._open_work.evaluations += evaluations

    def add_stages(self, stages: Sequence[tuple[Draw, Moments, int]]) -> None:
        """Stages that ran side by side, each with the number of samples handed out for it."""
        now = self._clock()
        for draw, moments, n_issued in stages:
            line = self._line_for(draw)
            line.moments = line.moments.merge(moments)
            line.n_samples += moments.n * draw.weight
            line.seconds += now - self._last_closed
            self.n_samples += moments.n * draw.weight
            self.n_extra += (n_issued - moments.n) * draw.weight
            if draw.estimates and moments.n:
                self._pooled = self.pooled_with([(draw, moments)])
                self._pooled_weight, self.shape = draw.weight, moments.shape
        if self._open_work.evaluations:
            self.work.append(self._open_work)
        self._open_work, self._last_closed = Work(), now

    def add_interval(self, interval: Interval) -> None:
        self.interval = interval
        if self._lines:
            self._lines[-1].interval = interval

    def pooled_with(self, stages: Iterable[tuple[Draw, Moments]]) -> Moments:
        """Samples of different weights have different variances, so only the latest are kept."""
        pooled, weight = self._pooled, self._pooled_weight
        for draw, moments in stages:
            if draw.estimates and moments.n:
                pooled = (pooled if draw.weight == weight else EMPTY).merge(moments)
                weight = draw.weight
        return pooled

    def stages(self) -> tuple[Stage, ...]:
        return tuple(_to_stage(line) for line in self._lines if line.n_samples)

    def _line_for(self, draw: Draw) -> _Line:
        if draw.continues:
            for line in reversed(self._lines):
                if line.name in (draw.name, "probe"):
                    line.name = draw.name
                    return line
        self._lines.append(_Line(draw.name))
        return self._lines[-1]


def _to_stage(line: _Line) -> Stage:
    mean, unknown = line.moments.mean, line.moments.mean * math.nan
    _, low, high = line.interval or (mean, unknown, unknown)
    return Stage(line.name, line.n_samples, mean, line.moments.std, low, high, line.seconds)

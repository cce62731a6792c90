"""Follows a run and describes it in snapshots."""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmc.engine.conclusion import provisional
from dmc.engine.coordinator import Coordinator
from dmc.errors import Error
from dmc.monitor.snapshot import Cells, FinishedCell, Snapshot
from dmc.result import Estimate
from dmc.theory.tolerance import Interval

_RATE_SECONDS = 5.0
_MOST_WARNINGS = 5
_UNKNOWN = Interval(math.nan, math.nan, math.nan)

Axes = Mapping[str, Sequence[str]]


class Reporter:
    def __init__(self, run_id: str, axes: Axes | None) -> None:
        self._run_id, self._axes = run_id, axes
        self._finished: list[FinishedCell] = []
        self._statuses: Counter[str] = Counter()
        self._n_samples = 0  # of the finished cells
        self._warnings: dict[str, None] = {}
        self._last: Estimate | None = None
        self._history: deque[tuple[float, int]] = deque()

    def add(self, position: int, result: Estimate | Error) -> None:
        if isinstance(result, Error):
            cell, messages = FinishedCell(position, "failed", math.nan), (str(result),)
        else:
            cell = FinishedCell(position, result.status, _first(result.value))
            self._n_samples += result.n_samples
            self._last, messages = result, result.warnings  # type: ignore[assignment]
        self._finished.append(cell)
        self._statuses[cell.status] += 1
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings.update(dict.fromkeys(messages))

    def snapshot(self, run: Coordinator, over: bool = False) -> Snapshot:
        cells, seconds = list(run.active.values()), run.seconds
        n_samples = self._n_samples + sum(cell.n_samples for cell in cells)
        n_planned = self._n_planned(run, sum(cell.n_planned for cell in cells))
        rate = n_samples / max(seconds, 1e-9) if over else self._rate(seconds, n_samples)
        workers, threads = run.executor.capacity()
        (value, low, high), proved = self._interval(run)
        stages = Counter(stage.draw.name.split()[0] for c in cells for stage in c.stages[:1])
        return Snapshot(
            run_id=self._run_id,
            name=run.job.name,
            method=str(run.job.method),
            status=self._final_status(run) if over else "running" if threads else "waiting",
            stage=stages.most_common(1)[0][0] if stages else "done" if over else "starting",
            n_samples=n_samples,
            n_planned=n_samples if over else n_planned,
            seconds=seconds,
            rate=rate,
            seconds_left=None if over else _seconds_left(run, n_planned - n_samples, rate),
            workers=workers,
            threads=threads,
            redrawn=run.dispatcher.redrawn,
            outputs=int(np.size(value)),
            value=_first(value),
            low=_first(low),
            high=_first(high),
            tolerance=_first(run.job.goal.tolerance.at(_first(value))) or math.nan,
            proved=proved,
            warnings=tuple(self._warnings),
            cells=self._cells(run),
        )

    def _n_planned(self, run: Coordinator, in_active_cells: int) -> int:
        """Cells that have not planned as far are taken to cost what the finished ones did."""
        if not self._finished:
            return in_active_cells * run.n_points // max(run.n_admitted, 1)
        unfinished = run.n_points - len(self._finished)
        typical = self._n_samples // len(self._finished)
        waiting = run.n_points - run.n_admitted
        return self._n_samples + max(in_active_cells + typical * waiting, typical * unfinished)

    def _rate(self, seconds: float, n_samples: int) -> float:
        history = self._history
        if not history or history[-1][1] != n_samples:
            history.append((seconds, n_samples))
        while len(history) > 2 and history[1][0] < seconds - _RATE_SECONDS:
            history.popleft()
        then, n_then = history[0]
        return (n_samples - n_then) / (seconds - then) if seconds > then else 0.0

    def _interval(self, run: Coordinator) -> tuple[Interval, bool]:
        if self._axes is not None:
            return _UNKNOWN, False
        if last := self._last:
            return Interval(last.value, last.low, last.high), last.guaranteed
        for cell in run.active.values():
            if (moments := cell.running_moments()).n > 1:
                return provisional(moments, run.job.goal.alpha), False
        return _UNKNOWN, False

    def _final_status(self, run: Coordinator) -> str:
        if run.interrupted and self._statuses["met"] + self._statuses["budget"] < run.n_points:
            return "interrupted"
        if self._statuses["failed"] == run.n_points:
            return "failed"
        return "budget" if self._statuses["budget"] else "met"

    def _cells(self, run: Coordinator) -> Cells | None:
        if self._axes is None:
            return None
        done, failed = len(self._finished), self._statuses["failed"]
        return Cells(self._axes, run.n_points, done, failed, self._finished)


def _seconds_left(run: Coordinator, n_left: int, rate: float) -> float | None:
    left = n_left / rate if rate else None
    if run.job.max_seconds is None:
        return left
    return max(min(run.job.max_seconds - run.seconds, math.inf if left is None else left), 0.0)


def _first(values: Any) -> float:
    return values if type(values) is float else float(np.ravel(values)[0])

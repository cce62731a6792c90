"""Follows a run and describes it in snapshots."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmc.engine.cell import Cell
from dmc.engine.conclusion import vanishing_mean
from dmc.engine.coordinator import Coordinator
from dmc.errors import Error, SamplerError
from dmc.monitor.rate import ArrivalRate
from dmc.monitor.snapshot import Cells, FinishedCell, Snapshot, labels_at
from dmc.result import Estimate
from dmc.rules.advice import for_dear_bound
from dmc.rules.checks.verdict import sampler_doubt
from dmc.rules.protocol import Goal
from dmc.rules.requests import Role
from dmc.theory.tolerance import Interval

_MOST_WARNINGS = 3  # of failures, and of the rest
_PATIENCE_SECONDS = 3
_UNKNOWN = Interval(math.nan, math.nan, math.nan)

Axes = Mapping[str, Sequence[str]]


class Reporter:
    def __init__(self, run_id: str, axes: Axes | None) -> None:
        self._run_id, self._axes = run_id, axes
        self._finished: list[FinishedCell] = []
        self._statuses: Counter[str] = Counter()
        self._n_samples = 0  # of the finished cells
        # Each message, and the same with the first cell that gave it.
        self._failures: dict[str, str] = {}
        self._warnings: dict[str, str] = {}
        self._goal: Goal | None = None  # fitted to the outputs, once a cell knows them
        self._last: Estimate | None = None
        self._arrivals = ArrivalRate()

    def add(self, position: int, result: Estimate | Error) -> None:
        if isinstance(result, Error):
            cell = FinishedCell(position, "failed", math.nan)
            self._note(self._failures, position, _why_it_failed(result))
        else:
            doubted = not result.guaranteed and bool(result.warnings)
            cell = FinishedCell(position, result.status, _first(result.value), doubted)
            self._n_samples += result.n_samples
            self._last = result
            for message in result.warnings:
                self._note(self._warnings, position, message)
        self._finished.append(cell)
        self._statuses[cell.status] += 1

    def snapshot(self, run: Coordinator, over: bool = False) -> Snapshot:
        cells, seconds = list(run.active.values()), run.seconds
        n_samples = self._n_samples + sum(cell.n_samples for cell in cells)
        n_planned = self._n_planned(run, sum(cell.n_planned for cell in cells))
        self._arrivals.read(seconds, run.dispatcher.cost.n_drawn)  # not a checkpoint's samples
        workers, threads = run.executor.capacity()
        (value, low, high), proved = self._interval(run)
        stages = _count_stages(cells)
        self._goal = cells[0].goal if cells else self._goal
        left = self._arrivals.seconds_for(n_planned - n_samples) if threads else None
        return Snapshot(
            run_id=self._run_id,
            name=run.job.name,
            method=str(run.job.method).removesuffix("()"),
            status=self._final_status(run) if over else "running" if threads else "waiting",
            stage=stages.most_common(1)[0][0] if stages else "done" if over else "starting",
            n_samples=n_samples,
            n_planned=n_samples if over else n_planned,
            seconds=seconds,
            rate=self._arrivals.average() if over else self._arrivals.rate(),
            seconds_left=None if over else _within_budget(run, left),
            workers=workers,
            threads=threads,
            redrawn=run.dispatcher.redrawn,
            outputs=int(np.size(self._last.value if self._last else value)),
            value=_first(value),
            low=_first(low),
            high=_first(high),
            tolerance=_first((self._goal or run.job.goal).tolerance.at(_first(value))) or math.nan,
            proved=proved,
            warnings=(*self._failures.values(), *self._warnings.values(), *_early_warnings(run)),
            cells=self._cells(run),
            planning=self._is_planning(run),
        )

    def _note(self, notes: dict[str, str], position: int, message: str) -> None:
        if message in notes or (self._axes and len(notes) >= _MOST_WARNINGS):
            return
        axes = self._axes or {}
        place = ", ".join(map("{}={}".format, axes, labels_at(list(axes.values()), position)))
        notes[message] = f"At {place}: {message}" if place else message

    def _is_planning(self, run: Coordinator) -> bool:
        # A long sweep always has cells in their pilots, but its finished ones foretell the rest.
        foretold = bool(self._finished) and run.n_admitted < run.n_points
        roles = (cell.stages[0].draw.role for cell in run.active.values() if cell.stages)
        return not foretold and any(not role.certifies and role is not Role.CHECK for role in roles)

    def _n_planned(self, run: Coordinator, in_active_cells: int) -> int:
        """Cells that have not planned as far are taken to cost what the finished ones did."""
        if not self._finished:
            return in_active_cells * run.n_points // max(run.n_admitted, 1)
        unfinished = run.n_points - len(self._finished)
        typical = self._n_samples // len(self._finished)
        waiting = run.n_points - run.n_admitted
        return self._n_samples + max(in_active_cells + typical * waiting, typical * unfinished)

    def _interval(self, run: Coordinator) -> tuple[Interval, bool]:
        if self._axes is not None:
            return _UNKNOWN, False
        if last := self._last:
            return Interval(last.value, last.low, last.high), last.guaranteed
        for cell in run.active.values():
            if cell.n_samples > 1:
                return run.job.method.provisional(cell.goal, cell.so_far()), False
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


def _why_it_failed(error: Error) -> str:
    return "The sampler raised an exception. " * isinstance(error, SamplerError) + error.cause


def _early_warnings(run: Coordinator) -> list[str]:
    """What is worth stopping a long run for, so it cannot wait for the result."""
    cell = next(iter(run.active.values()), None)
    if cell is None:
        return []
    method, uses_rng = run.job.method, run.job.source.uses_rng
    found = [sampler_doubt(method, cell.goal, cell.so_far(), uses_rng=uses_rng)]
    if run.seconds > _PATIENCE_SECONDS:
        found += [for_dear_bound(method, cell.goal, cell.so_far().pooled()), *cell.history.notes]
        found += [vanishing_mean(cell)] * (run.n_points == 1)
    return list(filter(None, found))


def _count_stages(cells: list[Cell]) -> Counter[str]:
    return Counter(cell.stages[0].draw.label.split()[0] for cell in cells if cell.stages)


def _within_budget(run: Coordinator, left: float | None) -> float | None:
    if left is None or run.job.max_seconds is None:
        return left
    return max(min(run.job.max_seconds - run.seconds, left), 0.0)


def _first(values: Any) -> float:
    return values if type(values) is float else float(np.ravel(values)[0])

"""Follows a run and describes it in snapshots."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dmc.engine.cell import Cell
from dmc.engine.coordinator import Coordinator
from dmc.errors import Error
from dmc.formatting import printable
from dmc.monitor.lookout import Lookout
from dmc.monitor.outputs import Columns, bands_of
from dmc.monitor.rate import ArrivalRate, seconds_left
from dmc.monitor.snapshot import Band, Cells, FinishedCell, Snapshot, labels_at
from dmc.monitor.wording import why_it_failed
from dmc.result import Estimate
from dmc.rules.outputs import reported_names
from dmc.rules.protocol import Estimand
from dmc.rules.requests import Role
from dmc.theory.tolerance import Interval

_MOST_MESSAGES = 3  # A sweep keeps this many failures, this many warnings and this many notes.
_PLACE_LENGTH = 120

Axes = Mapping[str, Sequence[str]]


class Reporter:
    def __init__(self, run_id: str, axes: Axes | None) -> None:
        self._run_id, self._axes = run_id, axes
        self._finished: list[FinishedCell] = []
        self._columns = Columns()
        self._values: list[Sequence[float]] = []
        self._statuses: Counter[str] = Counter()
        self._n_samples = self._n_out_of_reach = 0  # These count in the finished cells.
        # These map each message to the same message with the first cell that gave it.
        self._failures: dict[str, str] = {}
        self._warnings: dict[str, str] = {}
        self._notes: dict[str, str] = {}
        self._last: Estimate | None = None
        self._arrivals = ArrivalRate()
        self._lookout = Lookout(is_sweep=axes is not None)

    def add(self, position: int, result: Estimate | Error) -> None:
        row: Sequence[float] = ()
        if isinstance(result, Error):
            cell = FinishedCell(position, "failed", math.nan)
            self._keep(self._failures, position, [why_it_failed(result)])
        else:
            row = self._columns.row(result)
            doubted = not result.guaranteed and bool(result.warnings)
            cell = FinishedCell(position, result.status, row[0], doubted)
            self._n_samples += result.n_samples
            self._last = result
            self._n_out_of_reach += result.out_of_reach
            self._keep(self._warnings, position, result.warnings)
            self._keep(self._notes, position, result.notes)
        self._finished.append(cell)
        self._values.append(row if len(row) > 1 else ())
        self._statuses[cell.status] += 1

    def snapshot(self, run: Coordinator, over: bool = False) -> Snapshot:
        cells, seconds, job = list(run.active.values()), run.seconds, run.job
        n_samples = self._n_samples + sum(cell.n_samples for cell in cells)
        n_planned = self._n_planned(run, sum(cell.n_planned for cell in cells))
        # Samples that came from a checkpoint took no time, so they are left out of the rate.
        self._arrivals.read(seconds, run.dispatcher.cost.n_drawn)
        workers, threads = run.executor.capacity()
        oldest, stall = cells[0] if cells else None, None if over else run.stall
        self._lookout.look(oldest, seconds)
        bands, outputs = self._bands(run, oldest)
        _, value, low, high, tolerance = bands[0] if bands else Band("")
        stages = _count_stages(cells)
        is_moving = threads and not over and not stall
        by_rate = self._arrivals.seconds_for(n_planned - n_samples)
        return Snapshot(
            run_id=self._run_id,
            name=job.name,
            method=str(job.method).removesuffix("()"),
            status=self._final_status(run) if over else "running" if threads else "waiting",
            stage=stages.most_common(1)[0][0] if stages else "done" if over else "starting",
            n_samples=n_samples,
            n_planned=n_samples if over else n_planned,
            seconds=seconds,
            rate=self._arrivals.average() if over else 0.0 if stall else self._arrivals.rate(),
            seconds_left=seconds_left(run, by_rate, threads) if is_moving else None,
            workers=workers,
            threads=threads,
            redrawn=run.dispatcher.redrawn,
            outputs=outputs,
            value=value,
            low=low,
            high=high,
            tolerance=tolerance,
            proved=self._axes is None and self._last is not None and self._last.guaranteed,
            warnings=self._all_warnings(),
            cells=self._cells(run),
            planning=self._is_planning(run),
            bands=bands,
            alpha=job.goal.alpha,
            assumption=self._assumption(run, oldest),
            seed=job.seed,
            statistic=_statistic(job.method.estimand),
            promise=job.method.promise,
            out_of_reach=0 < self._n_out_of_reach == self._statuses["budget"],
            notes=self._all_notes(oldest),
            stall=stall,
        )

    def _keep(self, kept: dict[str, str], position: int, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in kept and not (self._axes and len(kept) >= _MOST_MESSAGES):
                kept[message] = self._placed(position, message)

    def _placed(self, position: int, message: str) -> str:
        axes = self._axes or {}
        place = ", ".join(map("{}={}".format, axes, labels_at(list(axes.values()), position)))
        return f"At {printable(place, _PLACE_LENGTH)}: {message}" if place else message

    def _all_warnings(self) -> tuple[str, ...]:
        early = (text for text in self._lookout.warnings if text not in self._warnings)
        placed = (self._placed(self._lookout.position, text) for text in early)
        return (*self._failures.values(), *self._warnings.values(), *placed)

    def _all_notes(self, cell: Cell | None) -> tuple[str, ...]:
        if cell is None:
            return tuple(self._notes.values())
        self._keep(self._notes, cell.position, cell.history.notes)
        return (*filter(None, [self._lookout.advice]), *self._notes.values())

    def _assumption(self, run: Coordinator, cell: Cell | None) -> str:
        if self._last:
            return self._last.assumption
        job = run.job
        return " ".join([job.source.assumption(job.method, (cell or job).goal), *job.provisos])

    def _is_planning(self, run: Coordinator) -> bool:
        # A long sweep always has some cells in their pilots, but by then the finished cells show
        # what the others will cost.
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

    def _bands(self, run: Coordinator, cell: Cell | None) -> tuple[tuple[Band, ...], int]:
        """The bands of the first outputs, and the number of all outputs."""
        method = run.job.method
        if last := self._last:
            if self._axes is not None:
                return self._columns.bands(), self._columns.count
            interval, names = Interval(last.value, last.low, last.high), last.names
        elif cell is not None and cell.history.shape is not None:
            interval = method.provisional(cell.goal, cell.so_far())
            names = reported_names(cell.goal)
        else:
            return (), 1
        bands = bands_of(interval, names, method.estimand.quantile, run.job.goal)
        if self._axes is not None:
            bands = tuple(Band(band.name) for band in bands)
        return bands, int(np.size(interval.value))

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
        return Cells(self._axes, run.n_points, done, failed, self._finished, self._values)


def _statistic(estimand: Estimand) -> str:
    statistic, level = estimand
    return f"{level} {statistic}" if isinstance(level, float) else statistic


def _count_stages(cells: list[Cell]) -> Counter[str]:
    return Counter(cell.stages[0].draw.label.split()[0] for cell in cells if cell.stages)

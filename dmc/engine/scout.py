"""A worker follows a run's rule through its first, short stages, to save a round trip for each.

The coordinator still applies the rule itself. It takes what the scout drew only where that is the
very piece which it would hand out next, so the samples are the same with or without a scout.
"""

import contextlib
import threading
import time
from dataclasses import replace
from typing import NamedTuple

from dmc.engine.allowance import allowance
from dmc.engine.cell import Cell
from dmc.engine.job import Job, Point
from dmc.engine.stages import OpenStage
from dmc.errors import Error
from dmc.rules.protocol import OverLimit
from dmc.sampling.task import Drawn, Piece, run_task
from dmc.sources.sampler import Source

_STAGE_SECONDS = 0.02  # a longer stage is quicker on the cluster, round trip and all
_WELL_TIMED = 100  # fewer samples can look far slower than they are, so try some more,
_TRIAL_SECONDS = 0.05  # even if that seems to take this long
_ALL_SECONDS = 0.05

Scouted = list[tuple[Piece, Drawn | Error]]


class Scout(NamedTuple):
    job: Job  # without its source, which the worker has already
    point: Point

    @classmethod
    def of(cls, cell: Cell) -> "Scout | None":
        """None if a worker could not follow the cell's rule."""
        job = cell.job
        # These know no clock, and every worker can import them.
        plain = type(job.method).__module__.startswith("dmc.methods.")
        if not plain or job.max_seconds is not None:
            return None
        return cls(replace(job, source=None), cell.point)  # type: ignore[arg-type]

    def follow(self, source: Source, first: Piece, drawn: Drawn, stop: threading.Event) -> Scouted:
        """The pieces after the cell's `first` block, for as long as they are quick."""
        job, deadline = replace(self.job, source=source), time.monotonic() + _ALL_SECONDS
        cell = Cell(job, self.point, 0, lambda cell: allowance(cell, None), time.monotonic, 1)
        scouted: Scouted = []
        with contextlib.suppress(Error, OverLimit):  # the coordinator will come upon it too
            cell.start()
            if not (stage := next_to_hand_out(cell, first)):
                return scouted
            cell.absorb(stage, stage.take(1), drawn)
            while time.monotonic() < deadline and (step := _take_quick_piece(cell)):
                stage, piece = step
                (result,) = run_task(source, [piece], stop)
                scouted.append((piece, result))
                if isinstance(result, Error):
                    break
                cell.absorb(stage, piece, result)
        return scouted


def next_to_hand_out(cell: Cell, piece: Piece) -> OpenStage | None:
    """The stage whose next piece would be this one."""
    for stage in cell.stages:
        next_blocks = stage.available()[: len(piece.blocks)]
        if next_blocks == piece.blocks and _same_stage(stage, piece):
            return stage
    return None


def _same_stage(stage: OpenStage, piece: Piece) -> bool:
    """Another machine's arithmetic could have led the rule to other sizes."""
    ours, theirs = (spec._replace(parameters={}) for spec in (stage.spec, piece.spec))
    return not ours.tuning and ours == theirs and stage.crossing == piece.crossing


def _take_quick_piece(cell: Cell) -> tuple[OpenStage, Piece] | None:
    stage = next((stage for stage in cell.stages if stage.available()), None)
    if stage is None or stage.spec.tuning or cell.meter.cost is None:
        return None
    blocks = stage.available()
    choices = [(blocks, _STAGE_SECONDS / len(cell.stages))]
    if cell.meter.n_drawn < _WELL_TIMED:
        choices += [(blocks[:8], _STAGE_SECONDS), (blocks[:1], _TRIAL_SECONDS)]
    for some, limit in choices:
        if stage.seconds(some, cell.meter.cost) <= limit:
            return stage, stage.take(some.stop - some.start)
    return None

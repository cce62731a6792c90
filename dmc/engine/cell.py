"""One rule in progress: its requests become stages, and their results become its answers."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from dmc.engine.job import Job, Point
from dmc.engine.journal import (
    Entry,
    Journal,
    ReplayMismatch,
    SavedRequest,
    restore_stages,
    save_stage,
)
from dmc.engine.meter import Meter
from dmc.engine.record import Record
from dmc.engine.stages import OpenStage, open_stage
from dmc.errors import Error
from dmc.reductions.moments import Moments
from dmc.rules.budget import refuse_over_limit
from dmc.rules.protocol import Allowance, AskBudget, Draw, DrawUntil, Outcome
from dmc.sampling.blocks import StageSpec
from dmc.sampling.schedule import SMALL_STAGE_BLOCKS, batch_rows
from dmc.sampling.task import Drawn, Piece
from dmc.theory.tolerance import Interval


class Cell:
    def __init__(
        self,
        job: Job,
        point: Point,
        position: int,
        allowance: Callable[["Cell"], Allowance],
        clock: Callable[[], float],
        n_cells: int,
    ) -> None:
        self.job, self.point, self.position = job, point, position
        self.stages: list[OpenStage] = []
        self._earlier_seconds = 0.0  # spent in the runs that this one resumes
        self.record, self.meter = Record(lambda: clock() + self._earlier_seconds), Meter()
        self.outcome: Outcome | None = None
        self.error: Error | None = None
        self.ignores_rng = False
        # Many cells fill the cluster between them, and small blocks would only time the overhead.
        self.timing_blocks = max(SMALL_STAGE_BLOCKS // n_cells, 1)
        self._rule = job.source.rule(job.method, job.goal)
        self._allowance = allowance
        self._side_by_side = False
        self._width: float | None = None
        self._stage_counts = [0, 0]
        self._journal: list[Entry] = []
        self._replay: deque[Entry] = deque()

    @property
    def finished(self) -> bool:
        return self.outcome is not None or self.error is not None

    @property
    def n_samples(self) -> int:
        return self.record.n_samples + sum(s.n_done * s.draw.weight for s in self.stages)

    @property
    def n_planned(self) -> int:
        return self.record.n_samples + sum(s.n_planned() * s.draw.weight for s in self.stages)

    def running_moments(self) -> Moments:
        """Of all comparable samples that are in. They prove nothing: they came in any order."""
        return self.record.pooled_with((s.draw, s.summary().moments) for s in self.stages)

    def start(self, journal: Journal | None = None) -> None:
        """Begin, or carry on from what `journal()` gave in an earlier run."""
        if journal is not None:
            self._replay.extend(journal.entries)
            self.ignores_rng = journal.ignores_rng
        self._advance(None)
        if self._replay:
            raise ReplayMismatch

    def journal(self) -> Journal:
        request = SavedRequest([save_stage(stage) for stage in self.stages], self.record.seconds)
        return Journal(self._journal + [request] * bool(self.stages), self.ignores_rng)

    def absorb(self, stage: OpenStage, piece: Piece, drawn: Drawn) -> None:
        self.meter.add(drawn, stage.draw.weight)
        self.record.add_work(drawn.seconds, drawn.n_drawn * stage.draw.weight)
        self.ignores_rng |= drawn.ignores_rng
        stage.absorb(piece, drawn)
        if stage.finished and all(stage.finished for stage in self.stages):
            self._advance(self._close_stages())

    def _advance(self, answer: Any) -> None:
        """Run the rule until it waits for samples or returns."""
        while not self.stages:
            try:
                request = self._rule.send(answer)
            except StopIteration as stop:
                self.outcome = stop.value
                return
            answer = self._answer(request)

    def _answer(self, request: Any) -> Any:
        if isinstance(request, Interval):
            return self.record.add_interval(request)
        saved = self._replay.popleft() if self._replay else None
        if saved is not None and isinstance(saved, Allowance) != isinstance(request, AskBudget):
            raise ReplayMismatch
        if isinstance(request, AskBudget):
            self._journal.append(saved or self._allowance(self))
            return self._journal[-1]
        self._side_by_side = isinstance(request, tuple)
        self.stages = [self._open(draw) for draw in (request if self._side_by_side else [request])]
        if isinstance(saved, SavedRequest):
            restore_stages(self.stages, saved.stages)
            self._earlier_seconds += saved.seconds - self.record.seconds
        return self._close_stages() if all(stage.finished for stage in self.stages) else None

    def _open(self, draw: Draw) -> OpenStage:
        job, summed = self.job, isinstance(draw, DrawUntil)
        if not summed:
            refuse_over_limit(job.goal, draw.size * draw.weight)
        width = max(self._width or 1, job.source.width(draw.tuning))
        spec = StageSpec(
            seed=job.seed,
            point=0 if job.common_random_numbers else self.point.key,
            number=self._next_stage_number(draw),
            size=draw.size,
            growing=summed or job.common_random_numbers,
            batch=job.batch_size or job.source.batch_size or batch_rows(width),
            weight=draw.weight,
            first=self._width is None,
            parameters=self.point.parameters,
            tuning=draw.tuning,
            shape=self.record.shape if draw.estimates else None,
            support=job.method.support if draw.estimates else None,
            summed=summed,
            ignores_rng=self.ignores_rng,
            least_block=draw.size // self.timing_blocks if draw.name == "timing" else 1,
        )
        return open_stage(draw, spec)

    def _next_stage_number(self, draw: Draw) -> int:
        """Mean stages are odd and all others even, so that under common random numbers cells
        share their mean stage's streams even if they drew different numbers of pilots."""
        kind = int(draw.name == "mean")
        self._stage_counts[kind] += 1
        return 2 * (self._stage_counts[kind] - 1) + kind

    def _close_stages(self) -> Any:
        stages, self.stages = self.stages, []
        summaries = [stage.summary() for stage in stages]
        self._journal.append(
            SavedRequest([*map(save_stage, stages, summaries)], self.record.seconds)
        )
        self.record.add_stages(
            [
                (s.draw, summary.moments, s.n_issued)
                for s, summary in zip(stages, summaries, strict=True)
            ]
        )
        moments, numbers, _ = summaries[0]
        if moments.n:
            evaluations = moments.n * stages[0].draw.weight
            self._width = max(numbers / evaluations, np.size(moments.mean) / stages[0].draw.weight)
        answers = tuple(stage.answer() for stage in stages)
        return answers if self._side_by_side else answers[0]

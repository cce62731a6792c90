"""One rule in progress: its requests become stages, and their results become its answers."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from dmc.engine.allowance import LEAST_ANSWER_BLOCKS, TimeBudget, allowance
from dmc.engine.job import Job, Point
from dmc.engine.pacing import Cost
from dmc.engine.saved import FIRST_CHECK_NUMBER, Saved
from dmc.engine.stages import FixedStage, OpenStage
from dmc.engine.stopping import StoppingStage
from dmc.rules.budget import refuse_over_limit
from dmc.rules.checks.second_look import with_second_look
from dmc.rules.history import History
from dmc.rules.outputs import for_shape
from dmc.rules.protocol import Outcome
from dmc.rules.requests import Allowance, AskBudget, AskHistory, Draw, DrawUntil, Note, Role
from dmc.sampling.schedule import BATCHES_PER_BLOCK, batch_rows
from dmc.sampling.spec import StageSpec
from dmc.sampling.task import Drawn, Piece
from dmc.theory.tolerance import Interval

# Work is worth keeping for a later, larger run from this many evaluations, or this much time.
_WORTH_KEEPING, _WORTH_SECONDS = 1 << 22, 0.1


class Cell:
    def __init__(
        self,
        job: Job,
        point: Point,
        position: int,
        clock: Callable[[], float],
        budget: TimeBudget | None,
        saved: Saved | None,
    ) -> None:
        """`saved` is what earlier runs left in the checkpoint, or None with no checkpoint."""
        self.job, self.point, self.position = job, point, position
        self.goal = replace(job.goal, parameters=point.parameters)  # for each output, once known
        self._keeps, self._saved = saved is not None, saved or Saved()
        self.history = History(names=self._saved.names)
        self.stages: list[OpenStage] = []
        self.costs: dict[Hashable, Cost] = defaultdict(Cost)  # by series
        self.outcome: Outcome | None = None
        rule = job.source.rule(job.method, self.goal)
        uses_rng, has_changed = job.source.uses_rng, bool(job.provisos)
        self._rule = with_second_look(rule, job.method, self.goal, uses_rng, has_changed)
        self._clock, self._budget = clock, budget
        self._started = self._last_closed = clock()
        self._side_by_side = False
        self._n_closed = 0  # the history's samples, which each snapshot asks of every cell
        self._widths: dict[Hashable, float] = {}  # the numbers that an evaluation holds, by series
        self._n_numbered: Counter[int] = Counter()
        self._closed: list[OpenStage] = []
        self._allowances: list[Allowance] = []
        self._earlier_allowances = deque(self._saved.allowances)

    @property
    def seconds(self) -> float:
        """With the time of the runs that this one resumes."""
        return self._saved.seconds + self._clock() - self._started

    @property
    def n_samples(self) -> int:
        return self._n_closed + sum(s.n_done * s.draw.weight for s in self._counted())

    @property
    def n_planned(self) -> int:
        return self._n_closed + sum(s.n_planned() * s.draw.weight for s in self._counted())

    def so_far(self) -> History:
        """The history with the open stages. Their samples came in any order, and prove nothing."""
        history = replace(self.history, stages=list(self.history.stages))
        for stage in self._counted():
            history.add(stage.past(self._clock() - self._last_closed))
        return history

    def saved(self) -> Saved:
        busy = sum(stage.busy_seconds for stage in self.history.stages)
        trifling = self.history.n_samples < _WORTH_KEEPING / 4 and busy < _WORTH_SECONDS
        stages = [] if self.outcome and trifling else self._closed + self.stages
        kept = [stage.saved() for stage in stages if stage.n_done]
        return Saved(kept, self.history.names, self._allowances, self.seconds)

    def start(self) -> None:
        self._advance(None)

    def absorb(self, stage: OpenStage, piece: Piece, drawn: Drawn) -> None:
        stage.absorb(piece, drawn)
        if self.history.names is None:
            self.history.names = drawn.names
            for each in self.stages:
                each.spec, each.most_blocks = each.spec._replace(names=drawn.names), None
        if stage.finished and all(each.finished for each in self.stages):
            self._advance(self._close_stages())

    def _counted(self) -> list[OpenStage]:
        return [stage for stage in self.stages if stage.draw.role is not Role.CHECK]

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
        if isinstance(request, AskHistory):
            return self.history
        if isinstance(request, AskBudget):
            return self._allowance(request)
        if isinstance(request, Interval):
            for stage in self.history.stages[-1:]:
                stage.interval = request
        elif isinstance(request, Note):
            self.history.notes += [request.text] * (request.text not in self.history.notes)
        else:
            self._side_by_side = isinstance(request, tuple)
            self._open_stages(request if self._side_by_side else (request,))
            return self._close_stages() if all(s.finished for s in self.stages) else None
        return None

    def _allowance(self, request: AskBudget) -> Allowance:
        if self._earlier_allowances:
            self._allowances.append(self._earlier_allowances.popleft())
        else:
            facts = self.goal, self.history, request, self._budget
            self._allowances.append(allowance(*facts, self._batch))
        return self._allowances[-1]

    def _open_stages(self, draws: tuple[Draw, ...]) -> None:
        for draw in draws:
            if not isinstance(draw, DrawUntil) and draw.role is not Role.CHECK:
                refuse_over_limit(self.job.goal, draw.size * draw.weight)
        stages = [self._open(draw) for draw in draws]
        for stage in stages if self._saved.stages else ():
            stage.restore(self._saved.stages)
        if self.history.names is None:
            # One block goes ahead alone, to fix the order of named outputs for all the others.
            for position, stage in enumerate(stage for stage in stages if not stage.finished):
                stage.most_blocks = int(position == 0)
        self.stages = stages

    def _open(self, draw: Draw) -> OpenStage:
        kind = StoppingStage if isinstance(draw, DrawUntil) else FixedStage
        return kind(self._spec(draw), self.position, self.costs[draw.series])

    def _spec(self, draw: Draw) -> StageSpec:
        job, batch = self.job, self._batch(draw)
        checking = draw.role is Role.CHECK
        spec = StageSpec(
            draw=draw,
            seed=job.seed,
            point=0 if job.common_random_numbers else self.point.key,
            number=self._next_number(draw.role),
            batch=batch,
            growing=isinstance(draw, DrawUntil) or (job.common_random_numbers and not checking),
            first=draw.series not in self._widths,
            least_block=self._least_block(draw, max(batch // draw.weight, 1)),
            parameters=self.point.parameters,
            support=job.method.support if draw.estimates else None,
            shape=self.history.shape if draw.estimates else None,
            names=self.history.names,
            ignores_rng=self.history.ignores_rng,
        )
        return spec._replace(keeps_blocks=self._keeps_blocks(spec)) if self._keeps else spec

    def _batch(self, draw: Draw) -> int:
        width = max(self._widths.get(draw.series) or 1, self.job.source.width(draw.tuning))
        usual = self.job.batch_size or self.job.source.batch_size or batch_rows(width)
        return min(usual, draw.batch or usual)

    def _next_number(self, role: Role) -> int:
        """Answers are odd and the others even, so that under common random numbers cells share
        their answer's streams even if they drew different numbers of pilots."""
        first = {Role.ANSWER: 1, Role.CHECK: FIRST_CHECK_NUMBER}.get(role, 0)
        self._n_numbered[first] += 1
        return first + 2 * (self._n_numbered[first] - 1)

    def _least_block(self, draw: Draw, rows: int) -> int:
        """A check, and a stage of a timed run whose calls are dear, take few blocks."""
        blocks = self._allowances[-1].blocks if self._allowances else 0
        if draw.role is Role.CHECK:
            blocks = 1
        elif blocks and draw.role.certifies:
            blocks = max(blocks, LEAST_ANSWER_BLOCKS)
        return min(-(-draw.size // blocks), rows) if blocks else 1

    def _keeps_blocks(self, spec: StageSpec) -> bool:
        """Whether a larger stage would have longer blocks, which could carry on from these."""
        if isinstance(spec.draw, DrawUntil):
            return True
        evaluations, cost = spec.draw.size * spec.draw.weight, self.costs[spec.draw.series].net
        worth_it = evaluations >= _WORTH_KEEPING or evaluations * (cost or 0) >= _WORTH_SECONDS
        if not worth_it or spec.growing or spec.first or spec.draw.role is Role.CHECK:
            return False
        batches, odd = divmod(spec.schedule().length(0), spec.rows)
        return not odd and batches < BATCHES_PER_BLOCK and not spec.draw.reduce.is_bulky

    def _close_stages(self) -> Any:
        stages, self.stages, now = self.stages, [], self._clock()
        closed = [stage.past(now - self._last_closed) for stage in stages]
        shape_was_known, self._last_closed = self.history.shape is not None, now
        self._closed += stages * self._keeps
        for past in closed:
            self.history.add(past)
        self._n_closed = self.history.n_samples
        for past in {past.draw.series: past for past in reversed(closed)}.values():
            if past.summary.n and past.draw.role is not Role.CHECK:
                outputs = np.size(past.moments.mean) / past.draw.weight
                numbers = past.summary.numbers / past.evaluations
                self._widths[past.draw.series] = max(numbers, outputs)
        if not shape_was_known and (shape := self.history.shape) is not None:
            self.goal = for_shape(self.goal, shape, self.history.names)
        answers = tuple(past.summary.value for past in closed)
        return answers if self._side_by_side else answers[0]

"""Looks at an unfinished cell for what is worth stopping a long run for."""

import time

from dmc.engine.cell import Cell
from dmc.engine.conclusion import vanishing_mean
from dmc.rules.advice import for_dear_bound
from dmc.rules.checks.verdict import sampler_doubt

# Advice on the cost would be of no use to a run that is over before it can be read.
_PATIENCE_SECONDS = 3
# The checks may take one part in this many of the coordinator's time.
_SHARE = 100
_ADVICE_GROWTH = 4


class Lookout:
    """The checks are the same as for a result, so they run only when there are new samples."""

    def __init__(self, *, is_sweep: bool) -> None:
        self.position = 0  # This is the cell that the warnings are about.
        self.warnings: list[str] = []
        self.advice: str | None = None
        self._is_sweep = is_sweep
        self._seen: tuple[int, int, int, bool] | None = None
        self._due = self._last_cost = 0.0
        self._advised_after = (0, 0.0)  # The advice was given after these samples and seconds.

    def look(self, cell: Cell | None, seconds: float) -> None:
        if cell is None:
            self.warnings, self._seen = [], None
            return
        is_long = seconds > _PATIENCE_SECONDS
        seen = cell.position, cell.n_samples, len(cell.history.checks), is_long
        if seen == self._seen or seconds < self._due:
            return
        began = time.thread_time()
        self.position, self._seen = cell.position, seen
        self._check(cell, seconds, is_long)
        cost = time.thread_time() - began
        # One dear check may only have imported a library, and must not put off the next for long.
        self._due, self._last_cost = seconds + _SHARE * min(cost, self._last_cost), cost

    def _check(self, cell: Cell, seconds: float, is_long: bool) -> None:
        method, history = cell.job.method, cell.so_far()
        found = [sampler_doubt(method, cell.goal, history, uses_rng=cell.job.source.uses_rng)]
        if is_long and not self._is_sweep:
            found.append(vanishing_mean(cell))
        self.warnings = list(filter(None, found))
        if is_long and cell.history.shape is not None and self._is_advice_due(cell, seconds):
            self.advice = for_dear_bound(method, cell.goal, history.pooled())
            self._advised_after = cell.n_samples, seconds

    def _is_advice_due(self, cell: Cell, seconds: float) -> bool:
        """The advice quotes the samples, and would be unreadable if it changed with each one."""
        n_samples, then = self._advised_after
        if self.advice is None:
            return cell.n_samples >= 2 * n_samples or seconds >= 2 * then
        return cell.n_samples >= _ADVICE_GROWTH * n_samples or seconds >= _ADVICE_GROWTH * then

"""From a cell that has ended, in whatever way, to the user's `Estimate`."""

import math
import sys

import numpy as np

from dmc.engine.cell import Cell
from dmc.engine.job import Job
from dmc.reductions.moments import Moments
from dmc.result import Estimate
from dmc.rules.driver import for_shape
from dmc.rules.findings import constant_warnings, which_outputs
from dmc.rules.protocol import Outcome
from dmc.theory.mean_bounds import normal_quantile
from dmc.theory.tolerance import Interval
from dmc.values import plain, some

_IGNORES_RNG = (
    "The samples vary, but the sampler does not use its rng. The run cannot be repeated and "
    "workers may be repeating each other, so the interval is not guaranteed. Draw from the rng "
    "that the sampler is given (for SciPy, pass random_state=rng)."
)
_CUT_SHORT = {
    "interrupted": "The run was interrupted. The interval is a provisional band, not guaranteed.",
    "budget": "The time ran out in the middle of a stage, as the sampler was slower than measured. "
    "The interval is a provisional band, not guaranteed. Raise max_seconds, or use max_samples.",
}


def conclude(cell: Cell, cut: str | None = None) -> Estimate:
    """The result of a finished cell, or of one that was `cut` short with that status."""
    job, record = cell.job, cell.record
    outcome = cell.outcome or _cut_short(cell, cut or "interrupted")
    status = "met" if outcome.met else "budget" if cell.outcome else cut or "interrupted"
    doubts = outcome.doubts + (_IGNORES_RNG,) * cell.ignores_rng + _rounding_doubts(outcome)
    moments = outcome.moments
    value, low, high = (_frozen(end) for end in outcome.interval)
    return Estimate(
        value=value,
        low=low,
        high=high,
        alpha=job.goal.alpha,
        n_samples=cell.n_samples,
        n_extra=record.n_extra,
        status=status,
        guaranteed=job.method.proved and not doubts,
        assumption=job.source.assumption(job.method, for_shape(job.goal, _shape(job, moments))),
        std=_frozen(moments.std if moments.n > 1 else moments.mean * math.nan),
        kurtosis=_frozen(np.where(moments.spread > 0, moments.kurtosis, math.nan)),
        seed=job.seed,
        seconds=record.seconds,
        warnings=doubts
        + (outcome.warnings or _unseen_seeding(cell, outcome))
        + _budget_warnings(cell),
        stages=record.stages(),
        method=str(job.method),
        name=job.name,
    )


def provisional(moments: Moments, alpha: float) -> Interval:
    """The central limit theorem's band, for a run that is not over."""
    if moments.n < 2:
        return Interval.around(moments.mean, math.inf)
    quantile = normal_quantile(alpha / np.size(moments.mean))
    return Interval.around(moments.mean, quantile * moments.std / math.sqrt(moments.n))


def _cut_short(cell: Cell, status: str) -> Outcome:
    """Slow samples may differ from fast ones, so those that happen to be in prove nothing."""
    moments = cell.running_moments()
    return Outcome(provisional(moments, cell.job.goal.alpha), False, moments, (_CUT_SHORT[status],))


def _budget_warnings(cell: Cell) -> tuple[str, ...]:
    if cell.outcome is None or cell.outcome.met:
        return ()
    if not np.all(np.isfinite(cell.outcome.interval.high)):
        remedy = "assume more: a lower kurtosis bound, as in dmc.Rounds(kurtosis=10), or a range, "
        remedy += "as in dmc.Bounded(low, high)."
        return (
            "The budget is too small for the method to give a finite interval. Raise max_samples "
            f"or max_seconds, or {'loosen rel_tol.' if cell.job.method.sequential else remedy}",
        )
    if not cell.job.goal.tolerance.given:
        return ()
    return (
        "The budget ended before the tolerance was met, so the interval is wider than asked. "
        "Raise max_samples or max_seconds, or loosen the tolerance.",
    )


def _unseen_seeding(cell: Cell, outcome: Outcome) -> tuple[str, ...]:
    """One sample a call, from a sampler that seeds itself, cannot be told from a constant."""
    job = cell.job
    one_by_one = job.source.batch_size is not None or job.batch_size == 1
    return constant_warnings(outcome.moments) if one_by_one else ()


def _rounding_doubts(outcome: Outcome) -> tuple[str, ...]:
    """A mean of doubles is itself off by a few units in the last place."""
    value, low, high = outcome.interval
    blurred = (outcome.moments.spread > 0) & (high - low < 16 * sys.float_info.epsilon * abs(value))
    if not some(blurred):
        return ()
    return (
        f"The interval{which_outputs(blurred)} is as narrow as the rounding of its mean, so it is "
        "not guaranteed. Subtract the large constant part inside the sampler.",
    )


def _shape(job: Job, moments: Moments) -> tuple[int, ...]:
    """Before the first sample, only the tolerance tells the number of outputs."""
    return moments.shape if moments.n else np.broadcast(*job.goal.tolerance).shape


def _frozen(values: object) -> object:
    values = plain(np.array(values, dtype=float))
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values

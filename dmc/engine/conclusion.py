"""From a cell that has ended, in whatever way, to the user's `Estimate` or a refusal."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from dmc.engine.cell import Cell
from dmc.errors import TooManySamples
from dmc.formatting import format_count, format_seconds
from dmc.reductions.moments import EMPTY, Moments
from dmc.result import Estimate, Stage
from dmc.rules.advice import for_budget, for_vanishing_mean
from dmc.rules.checks.rounding import identical_samples
from dmc.rules.checks.verdict import judged, sampler_doubt
from dmc.rules.history import History, Past
from dmc.rules.outputs import reported, reported_names
from dmc.rules.protocol import Outcome, OverLimit
from dmc.rules.requests import Role
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval
from dmc.values import Values, plain

_TELLING = 1000  # fewer samples say little of the mean, and mostly time dmc's own overhead
_SLOW_SECONDS = 1e-3
_CUT_SHORT = {
    "interrupted": "The run was interrupted. The interval is a provisional band, not guaranteed.",
    "budget": "The time ran out in the middle of a stage, as the sampler was slower than measured. "
    "The interval is a provisional band, not guaranteed. Raise max_seconds, or use max_samples.",
}


def conclude(cell: Cell, cut: str = "interrupted") -> Estimate:
    """The result of a finished cell, or else of one that was `cut` short with that status."""
    job, history = cell.job, cell.history
    outcome = _finished(cell, cell.outcome) if cell.outcome else _cut_short(cell, cut)
    moments, estimand = outcome.moments, job.method.estimand
    value, low, high = (_frozen(end) for end in outcome.interval)
    std = moments.std if moments.n > 1 else moments.mean * math.nan
    kurtosis = plain(np.where(moments.spread > 0, moments.kurtosis, math.nan))
    details = dict(outcome.details)
    if isinstance(estimand.quantile, tuple):
        details["distribution"] = {"levels": list(estimand.quantile)}
    assumption = job.source.assumption(job.method, cell.goal)
    return Estimate(
        value=value,
        low=low,
        high=high,
        alpha=job.goal.alpha,
        n_samples=cell.n_samples,
        n_extra=history.n_extra,
        status="met" if outcome.met else "budget" if cell.outcome else cut,
        guaranteed=job.method.proved and not outcome.doubts,
        assumption=" ".join([assumption, *job.provisos]),
        std=_frozen(_for_entries(cell, std, value)),
        kurtosis=_frozen(_for_entries(cell, kurtosis, value)),
        seed=job.seed,
        seconds=cell.seconds,
        warnings=tuple(dict.fromkeys(outcome.doubts + outcome.warnings)),
        stages=_stages(cell),
        method=str(job.method),
        name=job.name,
        names=reported_names(cell.goal) if history.shape is not None else (),
        promise=job.method.promise,
        notes=tuple(history.notes),
        details=details,
        out_of_reach=outcome.out_of_reach,
        **estimand._asdict(),
    )


def too_many_samples(cell: Cell, over: OverLimit, threads: int) -> TooManySamples:
    size, cost = over.size, cell.costs[None]
    needs = f"at least {format_count(size)} samples" if size < UNREACHABLE else "endless samples"
    if size < UNREACHABLE and cost.net and (cost.n_drawn >= _TELLING or cost.net > _SLOW_SECONDS):
        needs += f" (about {format_seconds(size * cost.net / threads)} here)"
    cause = over.cause or vanishing_mean(cell) or "Check the tolerance."
    return TooManySamples(
        f"This run needs {needs}, above the limit of {format_count(cell.job.goal.limit)} for a run "
        f"with no budget. {cause} To go on all the same, set max_samples or max_seconds."
    )


def vanishing_mean(cell: Cell) -> str | None:
    if cell.n_samples < _TELLING:
        return None
    if not cell.job.method.estimand.is_mean:
        return cell.job.method.vanishing_value(cell.goal, cell.so_far())
    return for_vanishing_mean(cell.job.method, cell.goal, cell.so_far().pooled())


def _finished(cell: Cell, outcome: Outcome) -> Outcome:
    job, goal, history = cell.job, cell.goal, cell.history
    seen = history.pooled()
    if goal.timed and seen.n > outcome.moments.n and seen.shape == outcome.moments.shape:
        outcome = replace(outcome, moments=seen)  # the rule has not seen its timing stages
    # Only a mean is blurred by the rounding of its samples' sum. A quantile may be exact.
    checked = outcome if job.method.estimand.is_mean else replace(outcome, moments=EMPTY)
    checked = judged(checked, job.method, goal, history, uses_rng=job.source.uses_rng)
    # With one sample a call, a sampler that seeds itself cannot be told from a constant.
    one_by_one = job.source.batch_size is not None or job.batch_size == 1
    suspicious = job.method.trusts_spread or one_by_one
    warnings = (
        *outcome.warnings,
        identical_samples(goal, outcome, seen) if suspicious else None,
        *job.source.cautions(history.n_samples),
        None if outcome.met or outcome.out_of_reach else _over_budget(cell, outcome.interval),
    )
    return replace(checked, moments=outcome.moments, warnings=tuple(filter(None, warnings)))


def _over_budget(cell: Cell, interval: Interval) -> str | None:
    method = cell.job.method
    if method.estimand.is_mean or np.all(np.isfinite([interval.low, interval.high])):
        return for_budget(method, cell.goal, interval)
    return "The budget is too small to give a finite interval. Raise max_samples or max_seconds."


def _cut_short(cell: Cell, status: str) -> Outcome:
    """Slow samples may differ from fast ones, so those that happen to be in prove nothing."""
    job, history = cell.job, cell.so_far()
    doubt = sampler_doubt(job.method, cell.goal, history, uses_rng=job.source.uses_rng)
    doubts = (_CUT_SHORT[status], *filter(None, [doubt]))
    return Outcome(job.method.provisional(cell.goal, history), False, history.pooled(), doubts)


def _stages(cell: Cell) -> tuple[Stage, ...]:
    """A stage that continues an earlier one is shown as one with it."""
    shown: list[list[Past]] = []
    for stage in cell.history.stages:
        earlier = (parts for parts in reversed(shown) if _continues(stage, parts[-1]))
        if parts := next(earlier, None):
            parts.append(stage)
        else:
            shown.append([stage])
    return tuple(_stage(cell, parts) for parts in shown)


def _continues(stage: Past, earlier: Past) -> bool:
    probe = earlier.draw.role is Role.PROBE and earlier.draw.series == stage.draw.series
    return stage.draw.continues and (probe or earlier.draw.label == stage.draw.label)


def _stage(cell: Cell, parts: list[Past]) -> Stage:
    moments = reduce(Moments.merge, (part.moments for part in parts))
    mean, std, method = moments.mean, moments.std, cell.job.method
    if not method.estimand.is_mean and parts[-1].draw.estimates:
        mean = method.provisional(cell.goal, History(parts)).value
        std = plain(_for_entries(cell, std, mean))
    unknown = mean * math.nan
    intervals = [part.interval for part in parts if part.interval]
    _, low, high = intervals[-1] if intervals else (unknown, unknown, unknown)
    size, seconds = sum(p.evaluations for p in parts), sum(p.seconds for p in parts)
    return Stage(parts[-1].draw.label, size, mean, std, low, high, seconds)


def _for_entries(cell: Cell, by_output: Values, like: Values) -> Values:
    """Values for each of the sampler's outputs, or one for all, in the shape of the result."""
    if isinstance(by_output, float) and isinstance(like, float):
        return by_output
    known = reported(cell.goal, by_output) if np.size(by_output) > 1 else by_output
    return np.broadcast_to(known, np.shape(like))


def _frozen(values: object) -> object:
    values = values if type(values) is float else plain(np.array(values, dtype=float))
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values

"""What the levels' samples say: the result's figures, its doubts, and its warnings."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dmc.rules.checks.bounds import with_slack
from dmc.rules.history import History
from dmc.rules.levels.ladder import Ladder, Seen, series_of
from dmc.rules.outputs import which_outputs
from dmc.rules.protocol import Goal, Outcome
from dmc.rules.requests import AskHistory, Note, Steps
from dmc.theory.decay import Tail, tail_of
from dmc.theory.tolerance import Interval

_TELLING = 30  # fewer samples of a level say nothing of its variance
_ROUNDING = 1e-6  # a level that is this much smaller than the largest may be rounding alone
_LEAST_FALL = 0.87  # a variance that keeps more than this from level to level has not fallen
_SUSPECT_RATIO = 0.78  # usual schemes' means fall faster than this from level to level
_FLAT_RATIO = 0.9  # above this, no number of levels can be advised
_BIAS_AIMED_AT = 0.75  # of the tolerance, so that the advice holds if the estimate is a little low


def outcome_of(goal: Goal, ladder: Ladder, interval: Interval | None, met: bool) -> Steps[Outcome]:
    history = yield AskHistory()
    seen = ladder.seen_in(history)
    interval = interval or Interval.around(seen.mean, math.inf)
    means, errors = seen.table("mean")[1:], seen.errors[1:]
    tails = [tail_of(*columns) for columns in zip(means.T, errors.T, strict=True)]
    yield Note(_what_is_left(len(ladder) - 1, tails))
    warnings = (
        *_constant_levels(goal, seen),
        *_variances_not_falling(goal, seen),
        *_large_bias(goal, seen, tails, interval),
    )
    details = {"levels": _figures(ladder, seen, history, tails)}
    if doubt := _values_for_corrections(goal, seen):  # The warnings would blame something else.
        return Outcome(interval, met, seen.overall(), (doubt,), details=details)
    return Outcome(interval, met, seen.overall(), warnings=warnings, details=details)


def kurtosis_excess(goal: Goal, ladder: Ladder, history: History) -> tuple[str, float] | None:
    """Which levels' samples have a kurtosis above the bound, in words, and the largest."""
    seen = ladder.seen_in(history)
    kurtoses = seen.table("kurtosis")
    above = kurtoses > with_slack(ladder.kurtosis)
    return (_which(goal, seen, above), float(kurtoses.max())) if above.any() else None


def _figures(ladder: Ladder, seen: Seen, history: History, tails: list[Tail]) -> dict[str, Any]:
    stds, shape = seen.table("std"), (len(ladder), *seen.shape)
    return {
        "n_samples": list(seen.sizes),
        "mean": seen.table("mean").reshape(shape),
        "std": stds.reshape(shape),
        "kurtosis": np.where(stds > 0, seen.table("kurtosis"), math.nan).reshape(shape),
        "cost": np.array(ladder.costs),
        "seconds": np.array([_seconds_each(history, level) for level in range(len(ladder))]),
        "bias": seen.as_values(np.array([tail.bias for tail in tails])),
    }


def _seconds_each(history: History, level: int) -> float:
    """What one sample took on one thread, in the level's largest stage that this process drew."""
    stage = max(history.alike(series_of(level)), key=lambda stage: stage.n_drawn)
    return stage.busy_seconds / stage.n_drawn if stage.n_drawn else math.nan


def _what_is_left(finest: int, tails: list[Tail]) -> str:
    start = f"The interval is for the mean at level {finest}, and leaves out that level's bias"
    if not finest:
        return f"{start}, of which one level tells nothing."
    shown = ", ".join(f"{tail.bias:.2g}" for tail in tails[:5]) + ", …" * (len(tails) > 5)
    hidden = "" if any(tail.is_clear for tail in tails) else "; it is lost in the sampling error"
    by_output = " by output" * (len(tails) > 1)
    return f"{start}: about {shown}{by_output} (estimated, not proved{hidden})."


def _values_for_corrections(goal: Goal, seen: Seen) -> str | None:
    """A finest level whose mean is about the size of level 0's, and no smaller than the one below,
    is the approximation itself and not a correction to it."""
    means = seen.table("mean")
    if len(means) < 2 or min(seen.sizes) < _TELLING:
        return None
    is_clear = abs(means[-1]) > 6 * seen.errors[-1]
    like_below = abs(means[-1] - means[-2]) < (1 - _SUSPECT_RATIO) * abs(means[-2])
    if not (alike := is_clear & like_below & (abs(means[-1]) > abs(means[0]) / 2)).any():
        return None
    return (
        f"The means{_outputs(goal, seen, alike)} hardly fall with the level: level "
        f"{len(means) - 1} adds {means[-1, np.argmax(alike)]:.3g}, about as much as level 0. Their "
        "sum is then no level's mean, so the interval is not guaranteed. Above level 0, return the "
        "fine value minus the coarse one."
    )


def _constant_levels(goal: Goal, seen: Seen) -> Iterator[str]:
    """A warning and not a doubt, as a true constant is within the assumption."""
    constant = (seen.table("spread") == 0) & (min(seen.sizes) >= _TELLING)
    if constant.any():
        yield (
            f"All samples{_which(goal, seen, constant)} are identical. Unless that is a true "
            "constant, a rare difference between levels was missed: raise Multilevel's kurtosis, "
            "which draws more of every level, or smooth the payoff."
        )


def _variances_not_falling(goal: Goal, seen: Seen) -> Iterator[str]:
    finest, stds = len(seen.levels) - 1, seen.table("std")
    if not finest or min(seen.sizes) < _TELLING:
        return
    # Level 0 is no correction. The difference of two independent copies has twice its variance.
    earlier = max(finest - 2, 1) if finest > 1 else 0
    kept = _LEAST_FALL ** (finest - earlier) if earlier else 1.2
    n = np.array(seen.sizes, dtype=float)[:, None]
    luck = 1 + np.sqrt(np.maximum(seen.table("kurtosis") - 1, 0) / n)
    flat = stds[finest] / luck[finest] > math.sqrt(kept) * stds[earlier] * luck[earlier]
    flat &= (stds[earlier] > 0) & (stds[finest] > _ROUNDING * stds.max(axis=0))
    # Corrections far smaller than level 0 do share randomness, and may start to fall late.
    flat &= (finest >= 4) | (stds[finest] > stds[0] / 2)
    if flat.any():
        first = int(np.argmax(flat))
        yield (
            f"The variances{_outputs(goal, seen, flat)} do not fall with the level: the standard "
            f"deviation is {stds[earlier, first]:.3g} at level {earlier} and "
            f"{stds[finest, first]:.3g} at level {finest}, so the levels save no work. The usual "
            "cause is that the fine and the coarse half of a correction are drawn from different "
            "randomness. Draw the fine path's random numbers once, and build the coarse path from "
            "the same ones, as by adding its increments in pairs."
        )


def _large_bias(goal: Goal, seen: Seen, tails: list[Tail], interval: Interval) -> Iterator[str]:
    value, low, high = interval
    given, finest = goal.tolerance.given, len(seen.levels) - 1
    allowed = np.ravel(goal.tolerance.at(value) if given else (high - low) / 2)
    large = np.array([t.is_clear and t.bias > a > 0 for t, a in zip(tails, allowed, strict=True)])
    large &= min(seen.sizes) >= _TELLING
    ratios = np.array([tail.ratio for tail in tails])
    if (flat := large & (ratios > _SUSPECT_RATIO)).any():
        yield (
            f"The means{_outputs(goal, seen, flat)} hardly fall with the level: level {finest} "
            f"still adds {seen.table('mean')[finest, np.argmax(flat)]:.3g}. Check that a "
            "correction is the fine value minus the coarse one, and that its coarse half is "
            "computed just as the level below computes its fine half; if not, the sum is no "
            "level's mean. If both hold, the bias is still large: raise finest."
        )
    if (large := large & (ratios <= _FLAT_RATIO)).any():
        more = {j: tails[j].levels_to(_BIAS_AIMED_AT * allowed[j]) for j in np.flatnonzero(large)}
        worst = max(more, key=more.__getitem__)
        yield (
            f"The bias{_outputs(goal, seen, large)} that is left at level {finest} is about "
            f"{tails[worst].bias:.2g} (estimated, not proved), more than the "
            f"{'tolerance' if given else 'half-width'} of {allowed[worst]:.2g}. The interval is "
            f"for that level's mean. To come as close to the limit, pass "
            f"finest={finest + more[worst]}."
        )


def _outputs(goal: Goal, seen: Seen, flags: np.ndarray) -> str:
    return which_outputs(flags.reshape(seen.shape), goal.names)


def _which(goal: Goal, seen: Seen, flags: np.ndarray) -> str:
    """A phrase such as " of output 'call' of levels 7, 8", for a table of flags."""
    levels = np.flatnonzero(flags.any(axis=1)).tolist()
    outputs = _outputs(goal, seen, np.asarray(flags.any(axis=0)))
    return f"{outputs} of level{'s' * (len(levels) > 1)} {', '.join(map(str, levels))}"

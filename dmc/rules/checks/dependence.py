"""Checks that the samples are independent and have one law."""

import math
import sys
from collections.abc import Mapping

import numpy as np

from dmc.reductions.evidence import WATCHED
from dmc.reductions.moments import Moments
from dmc.rules.history import History, Past
from dmc.rules.outputs import which_outputs
from dmc.rules.requests import Look
from dmc.theory import alarms
from dmc.values import Values, larger, some

Names = tuple[str, ...]

_RATIO_RISK = 1e-9
_POSITION_RISK = 1e-7
_LEAST_RATIO = 1.5
_LEAST_BLOCKS = 4
_STANDARD_ERRORS = 8
_ONE_VALUE_A_RUN = (
    "If the samples are steps of one simulation, return one value for each whole run instead, as "
    "in dmc.vectorize(lambda rng: simulate(rng).mean())."
)


def dependence_within_calls(stage: Past, names: Names) -> str | None:
    """Blocks have streams of their own, so their means show the variance that there really is."""
    ratio, limit = ratio_of(stage)
    if not some(flags := ratio > limit):
        return None
    factor = math.sqrt(np.max(np.where(flags, ratio, 0.0)))
    return (
        f"The samples{_which(stage, flags, names)} within a call depend on each other: the "
        f"interval is about {factor:,.{int(factor < 10)}f} times too narrow, and is not "
        "guaranteed. Give every random draw size=n, use no statistic of the batch, and keep no "
        f"array between calls. {_ONE_VALUE_A_RUN} Likewise, return an antithetic pair's mean."
    )


def ratio_of(stage: Past) -> tuple[Values, Values]:
    whole = _watched(stage)
    return variance_ratio(whole, stage.summary.evidence.block_means, math.prod(whole.shape))


def variance_ratio(
    whole: Moments, by_length: Mapping[int, Moments], outputs: int
) -> tuple[Values, Values]:
    """The variance between a stage's blocks over what independence predicts, and its limit."""
    _, kept = _comparable(by_length)
    blocks = sum(means.n for means in kept.values())
    if blocks < _LEAST_BLOCKS:
        return 0.0, math.inf
    unit, blur = whole.std + (whole.spread == 0), _rounding(whole)
    squares: Values = 0.0
    for length, means in kept.items():
        off_centre, spread = abs(means.mean - whole.mean), means.spread
        for distance in (off_centre, spread):
            squares += length * means.n * (larger(distance - blur, 0.0) / unit) ** 2
    ratio = squares / (blocks - 1)
    usual_limit = alarms.variance_ratio_limit(ratio, blocks - 1, _RATIO_RISK / outputs)
    # This allows for a few large values that happen to share a block.
    outliers = (16 + 2 * math.log(outputs)) * whole.kurtosis / (blocks * min(kept))
    return ratio, max(usual_limit, _LEAST_RATIO) + outliers


def usual_blocks(stage: Past) -> tuple[int, int]:
    """The usual length of a stage's blocks, and the number of blocks that its ratio rests on."""
    usual, kept = _comparable(stage.summary.evidence.block_means)
    return usual, sum(means.n for means in kept.values())


def _comparable(by_length: Mapping[int, Moments]) -> tuple[int, dict[int, Moments]]:
    usual = max(by_length, key=lambda length: length * by_length[length].n, default=0)
    # One large value in a block that is much shorter than the rest would look like dependence.
    return usual, {length: means for length, means in by_length.items() if 4 * length >= usual}


def repeating_positions(stage: Past, names: Names) -> str | None:
    """Randomness with a fixed seed makes the same positions large or small in every call."""
    whole, evidence = _watched(stage), stage.summary.evidence
    chances = [alarms.log_chance_of_signs(*counts)[None] for counts in evidence.signs.values()]
    chances += [alarms.log_chance_of_overlap(n, *found) for n, found in evidence.overlaps.items()]
    if not some(flags := _too_unlikely(chances, whole)):
        return None
    return (
        f"The samples{_which(stage, flags, names)} follow the same pattern from call to call, so "
        "the interval is not guaranteed. Either part of the sampler repeats, as with a fixed seed "
        "or numbers drawn once outside it: draw everything from rng (for SciPy, pass "
        "random_state=rng). Or a sample's law depends on its position, as with strata, sorting or "
        "the steps of a path: return one value for each whole set. If independent samples are "
        "merely grouped or sorted, return rng.permutation(samples)."
    )


def twins_within_calls(stage: Past, names: Names) -> str | None:
    """Independent samples are no likelier to be equal within a call than across two calls."""
    chances = [chance[None] for chance in stage.summary.evidence.twin_chances.values()]
    if not (chances and some(flags := _too_unlikely(chances, _watched(stage)))):
        return None
    return (
        f"The samples{_which(stage, flags, names)} within a call depend on each other: the same "
        "values come twice or more in one call, and not in the next. The interval is too narrow, "
        "and is not guaranteed. Draw every sample afresh: do not repeat, tile, resize or resample "
        "the batch, and replace a rejected draw by a new one. Return an antithetic pair's mean as "
        "one sample."
    )


def _too_unlikely(log_chances: list[np.ndarray], whole: Moments) -> Values:
    """For each output: has a test found what chance does not explain? Each test has a row."""
    outputs = math.prod(whole.shape)
    limit = math.log(_POSITION_RISK / max(sum(map(len, log_chances)), 1) / outputs)
    if not (rare := [chance < limit for chance in log_chances if chance.min() < limit]):
        return False
    flags = np.zeros(outputs, dtype=bool)
    for tests in rare:  # Of very many outputs, only the first are looked at.
        flags[: tests[0].size] |= tests.any(axis=0)
    return flags.reshape(whole.shape) & (whole.spread > _rounding(whole))


def statistic_of_the_batch(history: History) -> str | None:
    """A nudge to a few random numbers should move only the samples that they belong to."""
    if not any(check.moments.mean * check.moments.n > 1.5 for check in history.looks(Look.NUDGE)):
        return None
    return (
        "The samples within a call depend on each other: a small change to one sample's random "
        "number moves the others too. The interval is not guaranteed. Give every random draw "
        "size=n, and do not centre, scale or normalise by a statistic of the batch; a sum over one "
        "sample's own numbers needs axis=1. For weights w that should add up to 1, return y * w "
        "and w, with statistic=dmc.Ratio(). In place of matching moments, use dmc.with_controls. "
        f"{_ONE_VALUE_A_RUN}"
    )


def shifting_mean(stages: list[Past], names: Names) -> str | None:
    """Stages differ in the length of their calls, so they expose a mean that depends on n."""
    largest = max(stages, key=lambda stage: stage.summary.n)
    ours = largest.moments
    for theirs in (stage.moments for stage in stages if stage is not largest):
        # Each stage's own spread allows for the rare large values that only it has met.
        error = larger(ours.std, theirs.std) * math.sqrt(1 / ours.n + 1 / theirs.n)
        allowed = (_STANDARD_ERRORS + math.log(math.prod(ours.shape)) / 4) * error + _rounding(ours)
        flags = abs(ours.mean - theirs.mean) > allowed
        if theirs.n >= 100 and some(flags):
            return (
                f"The mean{_which(largest, flags, names)} differs between the stages of the run, "
                "so the interval is not guaranteed. A sample must depend neither on n nor on "
                "earlier calls: do not divide by n or by a sum over the batch, and keep no state."
            )
    return None


def _watched(stage: Past) -> Moments:
    return stage.summary.evidence.side.get(WATCHED, stage.moments)


def _rounding(moments: Moments) -> Values:
    return 32 * sys.float_info.epsilon * abs(moments.mean)


def _which(stage: Past, flags: Values, names: Names) -> str:
    """A reduction may have several columns watched for each output, one output after another."""
    shape, series = stage.moments.shape, stage.draw.series
    by_output = np.reshape(flags, (*shape, -1)).any(axis=-1)
    return which_outputs(by_output, names) + ("" if series is None else f" of {series}")

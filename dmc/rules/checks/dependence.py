"""Checks that the samples are independent and have one law."""

import math
import sys
from collections.abc import Mapping

import numpy as np

from dmc.reductions.evidence import WATCHED
from dmc.reductions.moments import Moments
from dmc.rules.history import Past
from dmc.rules.outputs import which_outputs
from dmc.theory import alarms
from dmc.values import Values, larger, some

Names = tuple[str, ...]

_RATIO_RISK = 1e-9
_POSITION_RISK = 1e-7
_LEAST_RATIO = 1.5
_LEAST_BLOCKS = 4
_STANDARD_ERRORS = 8
_ONE_VALUE_A_RUN = (
    "Give every random draw size=n, and use no statistic of the batch. If the samples are steps "
    "of one simulation, return one value for each whole run instead, as in "
    "dmc.vectorize(lambda rng: simulate(rng).mean()); likewise, return an antithetic pair's mean."
)


def dependence_within_calls(stage: Past, names: Names) -> str | None:
    """Blocks have streams of their own, so their means show the variance that there really is."""
    whole = _watched(stage)
    ratio, limit = variance_ratio(whole, stage.summary.evidence.block_means, math.prod(whole.shape))
    if not some(flags := ratio > limit):
        return None
    factor = math.sqrt(np.max(np.where(flags, ratio, 0.0)))
    return (
        f"The samples{_which(stage, flags, names)} within a call depend on each other: the "
        f"interval is about {factor:,.{int(factor < 10)}f} times too narrow, and is not "
        f"guaranteed. {_ONE_VALUE_A_RUN}"
    )


def variance_ratio(
    whole: Moments, by_length: Mapping[int, Moments], outputs: int
) -> tuple[Values, Values]:
    """The variance between a stage's blocks over what independence predicts, and its limit."""
    usual = max(by_length, key=lambda length: length * by_length[length].n, default=0)
    # One large value in a block that is much shorter than the rest would look like dependence.
    kept = {length: means for length, means in by_length.items() if 4 * length >= usual}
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


def repeating_positions(stage: Past, names: Names) -> str | None:
    """Randomness with a fixed seed makes the same positions large or small in every call."""
    whole, evidence = _watched(stage), stage.summary.evidence
    # Each has a row for every test.
    chances = [alarms.log_chance_of_signs(*counts)[None] for counts in evidence.signs.values()]
    chances += [alarms.log_chance_of_overlap(n, *found) for n, found in evidence.overlaps.items()]
    outputs = math.prod(whole.shape)
    limit = math.log(_POSITION_RISK / max(sum(map(len, chances)), 1) / outputs)
    if not (rare := [chance < limit for chance in chances if chance.min() < limit]):
        return None
    flags = np.zeros(outputs, dtype=bool)
    for tests in rare:  # of very many outputs, only the first are looked at
        flags[: tests[0].size] |= tests.any(axis=0)
    flags = flags.reshape(whole.shape) & (whole.spread > _rounding(whole))
    if not some(flags):
        return None
    return (
        f"The samples{_which(stage, flags, names)} follow the same pattern from call to call, so "
        "the interval is not guaranteed. Either part of the sampler repeats, as with a fixed seed "
        "or numbers drawn once outside it: draw everything from rng (for SciPy, pass "
        "random_state=rng). Or a sample's law depends on its position, as with strata, sorting or "
        "the steps of a path: return one value for each whole set."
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

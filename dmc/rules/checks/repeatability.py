"""Checks that a sample is a function of its stream, and an integrand's value one of its point."""

from dmc.rules.history import History
from dmc.rules.requests import Look

# An integrand's calls differ in length and so in rounding, which can carry a sample or two across
# a jump. A sampler gets the very same call twice, so there one sample is enough.
_TELLING = 3


def ignored_rng(history: History) -> str | None:
    if not history.ignores_rng:
        return None
    return (
        "The samples vary, but the sampler does not use its rng. The run cannot be repeated and "
        "workers may be repeating each other, so the interval is not guaranteed. Draw from the "
        "rng that the sampler is given (for SciPy, pass random_state=rng)."
    )


def unused_seed(argument: str) -> str:
    """For a function of one sample whose code shows why all its samples are identical."""
    return (
        f"Every call gave the same answer, and the model never uses its {argument}, so it probably "
        "seeds itself and repeats a single run. The interval is not guaranteed. Take all of the "
        f"model's randomness from its {argument}, in place of any fixed seed."
    )


def foreign_randomness(history: History) -> str | None:
    if not _differs_when_drawn_again(history, 1):
        return None
    return (
        "The sampler is not a function of its rng: the same stream gave other samples when it was "
        "drawn again. The run cannot be repeated and workers may be repeating each other, so the "
        "interval is not guaranteed. Draw all randomness from rng (for SciPy and pandas, pass "
        "random_state=rng), or seed every generator from it inside the call; under from_seed, "
        "from the seed. `random` and `np.random` are two generators. Keep no state in a "
        "global or in an object that calls share."
    )


def state_that_settles(history: History) -> str | None:
    """State may stop changing after a few calls, and then only the first ones betray it."""
    if not any(Look.FIRST_CALL in check.summary.evidence.side for check in history.checks):
        return None
    return (
        "The run's first call gave other samples when it was made again later, so the sampler has "
        "changed since, and the interval is not guaranteed. Keep no state between calls: look for "
        "a draw that is cached, an array that is changed in place, or a global, attribute or "
        "default argument that is not reset. Make or copy those inside the call."
    )


def dependence_on_other_points(history: History) -> str | None:
    if not _differs_when_drawn_again(history, _TELLING):
        return None
    return (
        "The integrand's value at a point depends on the other points of the batch, or on "
        "randomness of its own, so the interval is not guaranteed. Each row of x is one point: "
        "give sums, norms, means and maxima axis=1, as in np.linalg.norm(x, axis=1), and make any "
        "random number a coordinate of the domain."
    )


def _differs_when_drawn_again(history: History, telling: int) -> bool:
    shown = (stage.summary.evidence for stage in history.stages)
    if any(evidence.unrepeatable or Look.TWICE in evidence.side for evidence in shown):
        return True
    counts = (check.moments for check in history.looks(Look.TWICE))
    return any(round(count.mean * count.n) >= min(telling, count.n) for count in counts)

"""Checks that a sample is a function of its stream, and an integrand's value one of its point."""

from dmc.rules.history import History
from dmc.rules.requests import Look

_TELLING = 3  # rounding can carry a sample or two across a jump of the function


def ignored_rng(history: History) -> str | None:
    if not history.ignores_rng:
        return None
    return (
        "The samples vary, but the sampler does not use its rng. The run cannot be repeated and "
        "workers may be repeating each other, so the interval is not guaranteed. Draw from the "
        "rng that the sampler is given (for SciPy, pass random_state=rng)."
    )


def foreign_randomness(history: History) -> str | None:
    if not _differs_when_drawn_again(history):
        return None
    return (
        "The sampler is not a function of its rng: the same stream gave other samples when it was "
        "drawn again. The run cannot be repeated and workers may be repeating each other, so the "
        "interval is not guaranteed. Draw all randomness from rng (for SciPy and pandas, pass "
        "random_state=rng), or seed every generator from it inside the call. Keep no state in a "
        "global or in an object that calls share."
    )


def dependence_on_other_points(history: History) -> str | None:
    if not _differs_when_drawn_again(history):
        return None
    return (
        "The integrand's value at a point depends on the other points of the batch, or on "
        "randomness of its own, so the interval is not guaranteed. Each row of x is one point: "
        "give sums, norms, means and maxima axis=1, as in np.linalg.norm(x, axis=1), and make any "
        "random number a coordinate of the domain."
    )


def _differs_when_drawn_again(history: History) -> bool:
    if any(stage.summary.evidence.unrepeatable for stage in history.stages):
        return True
    counts = (check.moments for check in history.looks(Look.TWICE))
    return any(round(count.mean * count.n) >= min(_TELLING, count.n) for count in counts)

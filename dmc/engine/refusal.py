"""The words for a run that needs more samples than the limit, or soon may."""

from dmc.engine.cell import Cell
from dmc.engine.conclusion import provisional
from dmc.errors import TooManySamples
from dmc.formatting import format_count, format_seconds
from dmc.rules.findings import which_outputs
from dmc.rules.protocol import OverLimit
from dmc.theory.search import UNREACHABLE
from dmc.values import some

_TELLING = 1000  # fewer samples say little of the mean, and mostly time dmc's own overhead
_SLOW_SECONDS = 1e-3


def too_many_samples(cell: Cell, over: OverLimit, threads: int) -> TooManySamples:
    size, cost = over.size, cell.meter.cost or 0.0
    needs = f"at least {format_count(size)} samples" if size < UNREACHABLE else "endless samples"
    if size < UNREACHABLE and cost and (cell.meter.n_drawn >= _TELLING or cost > _SLOW_SECONDS):
        needs += f" (about {format_seconds(size * cost / max(threads, 1))} here)"
    cause = over.cause or vanishing_mean(cell) or "Check the tolerance."
    return TooManySamples(
        f"This run needs {needs}, above the limit of {format_count(cell.job.goal.limit)} for a run "
        f"with no budget. {cause} To go on all the same, set max_samples or max_seconds."
    )


def vanishing_mean(cell: Cell) -> str | None:
    """The remedy, if the samples cannot tell the mean from 0 and the tolerance is relative."""
    goal, moments = cell.job.goal, cell.running_moments()
    if cell.n_samples < _TELLING or moments.n < 30 or not goal.tolerance.given:
        return None
    _, low, high = provisional(moments, goal.alpha)
    near_zero = (low <= 0) & (high >= 0) & (goal.tolerance.absolute == 0)
    if not some(near_zero):
        return None
    if cell.job.method.sequential:
        return "The event has hardly been seen, if at all: use importance sampling."
    which = which_outputs(near_zero)
    return f"The mean{which} may be 0, which no relative tolerance reaches: add an abs_tol."

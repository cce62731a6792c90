"""The compiled loops, and the NumPy code that stands in for them with the same bits.

Each module offers plain functions that choose between the two, so no caller needs to know which
ran. The C is in c/, build.py compiles it, and loader.py decides whether it is used.
"""

from dmc.kernels.bins import BINS
from dmc.kernels.generator import DRAWS
from dmc.kernels.loader import Loop, Obstacle, allowed, wanted
from dmc.kernels.maps import MAPS
from dmc.kernels.points import POINTS
from dmc.kernels.powers import POWERS
from dmc.kernels.quantile import QUANTILE, normal_quantile

__all__ = ["LOOPS", "allowed", "normal_quantile", "obstacles", "wanted"]

LOOPS: dict[str, Loop] = {
    "draws": DRAWS,
    "moments": POWERS,
    "bins": BINS,
    "points": POINTS,
    "normal quantiles": QUANTILE,
    "learned maps": MAPS,
}


def obstacles() -> dict[str, Obstacle]:
    """The loops that this process does not use, each with the reason."""
    outcomes = {name: loop.outcome() for name, loop in LOOPS.items()}
    return {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Obstacle)}

"""Monte Carlo means, quantiles and ratios within a tolerance, at a proved confidence.

The names in `__all__` are the public interface; the modules below are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from dmc.errors import (
    CheckpointError,
    ClusterError,
    Error,
    Interrupted,
    SampleError,
    SamplerError,
    TooManySamples,
    Warning,
)
from dmc.version import __version__

if TYPE_CHECKING:
    from dmc import problems
    from dmc.api.estimate import estimate
    from dmc.api.integrate import integrate
    from dmc.api.plan.plan import plan
    from dmc.api.plan.report import Plan
    from dmc.api.plots.plot import plot
    from dmc.api.sweep.sweep import sweep
    from dmc.checkpoint.options import Checkpoint
    from dmc.cluster.local import local_cluster
    from dmc.methods.bounded import Bounded
    from dmc.methods.clt import CLT
    from dmc.methods.known_variance import KnownVariance
    from dmc.methods.median_of_means import MedianOfMeans
    from dmc.methods.median_of_stops import MedianOfStops
    from dmc.methods.multilevel import Multilevel
    from dmc.methods.quantile import Quantile
    from dmc.methods.quasi_standard_error import QuasiStandardError
    from dmc.methods.rare_event import RareEvent
    from dmc.methods.ratio import Ratio
    from dmc.methods.rounds import Rounds
    from dmc.methods.shortfall import Shortfall
    from dmc.methods.two_stage import TwoStage
    from dmc.monitor.snapshot import Snapshot
    from dmc.result import Estimate, Stage
    from dmc.sources.controls import with_controls
    from dmc.sources.one_by_one import from_seed, vectorize

__all__ = [
    "CLT",
    "Bounded",
    "Checkpoint",
    "CheckpointError",
    "ClusterError",
    "Error",
    "Estimate",
    "Interrupted",
    "KnownVariance",
    "MedianOfMeans",
    "MedianOfStops",
    "Multilevel",
    "Plan",
    "Quantile",
    "QuasiStandardError",
    "RareEvent",
    "Ratio",
    "Rounds",
    "SampleError",
    "SamplerError",
    "Shortfall",
    "Snapshot",
    "Stage",
    "TooManySamples",
    "TwoStage",
    "Warning",
    "__version__",
    "estimate",
    "from_seed",
    "integrate",
    "local_cluster",
    "plan",
    "plot",
    "problems",
    "sweep",
    "vectorize",
    "with_controls",
]

# Each name is imported at its first use, so that a program or a worker loads only what it needs.
_HOMES = {
    "estimate": "dmc.api.estimate",
    "integrate": "dmc.api.integrate",
    "plan": "dmc.api.plan.plan",
    "Plan": "dmc.api.plan.report",
    "plot": "dmc.api.plots.plot",
    "sweep": "dmc.api.sweep.sweep",
    "Checkpoint": "dmc.checkpoint.options",
    "local_cluster": "dmc.cluster.local",
    "Bounded": "dmc.methods.bounded",
    "CLT": "dmc.methods.clt",
    "KnownVariance": "dmc.methods.known_variance",
    "MedianOfMeans": "dmc.methods.median_of_means",
    "MedianOfStops": "dmc.methods.median_of_stops",
    "Multilevel": "dmc.methods.multilevel",
    "Quantile": "dmc.methods.quantile",
    "QuasiStandardError": "dmc.methods.quasi_standard_error",
    "RareEvent": "dmc.methods.rare_event",
    "Ratio": "dmc.methods.ratio",
    "Rounds": "dmc.methods.rounds",
    "Shortfall": "dmc.methods.shortfall",
    "TwoStage": "dmc.methods.two_stage",
    "Snapshot": "dmc.monitor.snapshot",
    "Estimate": "dmc.result",
    "Stage": "dmc.result",
    "with_controls": "dmc.sources.controls",
    "from_seed": "dmc.sources.one_by_one",
    "vectorize": "dmc.sources.one_by_one",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "problems":
            return _import_module("dmc.problems")
        if name not in _HOMES:
            raise AttributeError(f"module 'dmc' has no attribute {name!r}")
        found = globals()[name] = getattr(_import_module(_HOMES[name]), name)
        return found

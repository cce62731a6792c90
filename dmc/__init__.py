"""Monte Carlo means, quantiles and ratios within a tolerance, at a proved confidence.

The names in `__all__` are the public interface; the modules below are not.
"""

from dmc import problems
from dmc.api.estimate import estimate
from dmc.api.integrate import integrate
from dmc.api.plan.plan import plan
from dmc.api.plan.report import Plan
from dmc.api.plots.plot import plot
from dmc.api.sweep.sweep import sweep
from dmc.checkpoint.options import Checkpoint
from dmc.cluster.local import local_cluster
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
from dmc.version import __version__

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

"""Monte Carlo means within a tolerance, at a proved confidence.

The names in `__all__` are the public interface; the modules below are not.
"""

from dmc import problems
from dmc.api.estimate import estimate
from dmc.api.integrate import integrate
from dmc.api.plan import plan
from dmc.api.planning.report import Plan
from dmc.api.plots.plot import plot
from dmc.api.sweep import sweep
from dmc.engine.local import local_cluster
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
from dmc.monitor.snapshot import Snapshot
from dmc.result import Estimate, Stage
from dmc.rules.bounded import Bounded
from dmc.rules.clt import CLT
from dmc.rules.known_variance import KnownVariance
from dmc.rules.median_of_means import MedianOfMeans
from dmc.rules.median_of_stops import MedianOfStops
from dmc.rules.quasi_standard_error import QuasiStandardError
from dmc.rules.rare_event import RareEvent
from dmc.rules.rounds import Rounds
from dmc.rules.two_stage import TwoStage
from dmc.sampling.controls import with_controls
from dmc.sampling.source import vectorize
from dmc.version import __version__

__all__ = [
    "CLT",
    "Bounded",
    "CheckpointError",
    "ClusterError",
    "Error",
    "Estimate",
    "Interrupted",
    "KnownVariance",
    "MedianOfMeans",
    "MedianOfStops",
    "Plan",
    "QuasiStandardError",
    "RareEvent",
    "Rounds",
    "SampleError",
    "SamplerError",
    "Snapshot",
    "Stage",
    "TooManySamples",
    "TwoStage",
    "Warning",
    "__version__",
    "estimate",
    "integrate",
    "local_cluster",
    "plan",
    "plot",
    "problems",
    "sweep",
    "vectorize",
    "with_controls",
]

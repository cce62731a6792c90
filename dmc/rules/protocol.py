"""What a rule may ask for, what it is told, and what it returns.

A rule is a generator. It yields a request, is sent the answer, and returns an `Outcome`:

    Draw          -> Moments         a tuple of draws runs side by side and gets a tuple
    DrawUntil     -> Tally
    AskBudget     -> Allowance
    Interval      -> None            what is proved so far, for the record and the displays
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, TypeVar

from dmc.reductions.moments import EMPTY, Moments
from dmc.theory.search import UNREACHABLE
from dmc.theory.tolerance import Interval, Tolerance

PROBE_SIZE = 4  # the first samples of a run, which show the sampler's shape and appetite


@dataclass(frozen=True)
class Draw:
    """`size` fresh samples. Stages that the answer rests on are named "mean"."""

    name: str
    size: int
    continues: bool = False  # reported as one stage with the last of its name, or the probe
    tuning: Mapping[str, Any] = field(default_factory=dict)  # passed to the source
    weight: int = 1  # evaluations of the user's function that one sample takes
    estimates: bool = True  # whether the samples' mean is the one that the user wants


@dataclass(frozen=True, kw_only=True)
class DrawUntil(Draw):
    """Samples in stream order until their sum reaches `threshold`, or `size` are drawn."""

    threshold: float
    jump: float  # about the most that one sample adds; it only paces the look-ahead


class Tally(NamedTuple):
    moments: Moments = EMPTY
    total: float = 0.0
    reached: bool = False


class AskBudget:
    """How many samples does the budget still allow?"""


class Allowance(NamedTuple):
    size: int
    timing: int = 0  # if not 0, `size` is a rough guess: draw this many to time the sampler


@dataclass(frozen=True)
class Goal:
    """What the user asked for. Once the shape is known, `alpha` is one output's share."""

    tolerance: Tolerance
    alpha: float
    max_samples: int | None = None
    timed: bool = False  # whether there is a time budget
    limit: int = UNREACHABLE  # runs that need more samples than this are refused

    @property
    def budgeted(self) -> bool:
        return self.timed or self.max_samples is not None


@dataclass(frozen=True)
class Outcome:
    interval: Interval
    met: bool
    moments: Moments  # of every sample, for the result's std and kurtosis
    doubts: tuple[str, ...] = ()  # the data contradict the assumption: no guarantee
    warnings: tuple[str, ...] = ()


class OverLimit(Exception):
    """A rule's word that the run needs at least `size` more samples, which is past the limit."""

    def __init__(self, size: int, cause: str = "") -> None:
        self.size, self.cause = size, cause


_T = TypeVar("_T")
Steps = Generator[Any, Any, _T]
Rule = Steps[Outcome]


@dataclass(frozen=True)
class Method(ABC):
    """A way to reach the tolerance. A method's fields are public; the members here are not."""

    proved: ClassVar[bool] = True
    # A stopping rule may end at any sample, so it gets no probe of a fixed size.
    sequential: ClassVar[bool] = False
    plannable: ClassVar[bool] = True  # whether a pilot's moments are enough to forecast the cost

    @abstractmethod
    def rule(self, goal: Goal) -> Rule: ...

    @abstractmethod
    def assumption(self, goal: Goal) -> str:
        """A sentence: what must be true of the samples for the interval to hold."""

    def check(self, goal: Goal) -> None:  # noqa: B027
        """Refuse, before any sampling, a goal that the method cannot serve."""

    @property
    def support(self) -> tuple[float, float] | None:
        """The range that every sample is checked against."""
        return None

    def __str__(self) -> str:
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({settings})"

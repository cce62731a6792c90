"""What a rule may ask for, and what it is sent in return.

Draw          -> its reduction's value; a tuple of draws runs side by side and gets a tuple
DrawUntil     -> Tally
AskBudget     -> Allowance
AskHistory    -> History
Interval      -> None; what is proved so far, for the result's stages and the displays
Note          -> None; a sentence for the displays and the result
"""

from collections.abc import Generator, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from typing import Any, NamedTuple, TypeVar

from dmc.reductions.reduction import MOMENTS, Reduction
from dmc.reductions.sums import Sums

PROBE_SIZE = 4
NEGLIGIBLE = "negligible difference"  # the key, in a check's tuning, of one that does not count

_T = TypeVar("_T")
# A part of a rule: it yields requests and returns a _T.
Steps = Generator[Any, Any, _T]


class Role(Enum):
    """What a stage is for. That decides its streams and its priority; the value is its label."""

    PROBE = "probe"  # the first few samples, which show the sampler's outputs and appetite
    PILOT = "variance"  # plans later stages
    TIMING = "timing"  # turns a time budget into a number of samples
    ANSWER = "mean"  # the interval rests on it
    GROUP = "group"  # one of several answers, of which a median is taken
    CHECK = "check"  # looks at the function, and is no part of the estimate

    @property
    def certifies(self) -> bool:
        return self in (Role.ANSWER, Role.GROUP)


class Look:
    """What a check stage does, under `KEY` in its tuning; dmc/sampling/second_look.py does it."""

    KEY = "look at the function"
    TWICE = "draw each sample twice"
    GLANCE = "see whether halves or nudges are worth trying"
    NUDGE = "move a few random numbers a little"
    HALVES = "compare a call with its halves"
    HALVES_ONCE = "see whether halves are worth trying"
    MORE_CALLS = "make more calls, to test their samples for dependence"
    FIRST_CALL = "the run's first call"  # a key of its own, for what TWICE is to make again
    ALONE = "each point alone"  # a key of its own: TWICE gives an integrand one point a call
    STEPS = "steps between floats"  # a side column of TWICE, for samples of low precision


@dataclass(frozen=True)
class Draw:
    """A stage of `size` fresh samples."""

    size: int
    role: Role = Role.PILOT
    reduce: Reduction = MOMENTS
    _: KW_ONLY
    name: str = ""  # for people only, if the role's label does not do
    continues: bool = False  # shown as one stage with the last of its name, or with the probe
    tuning: Mapping[str, Any] = field(default_factory=dict)  # passed to the source
    weight: int = 1  # the evaluations of the user's function that one sample takes
    estimates: bool = True  # False if the columns are not the run's outputs
    # Draws of one series share a law, a batch size and a measured cost. With None, the samples'
    # mean is the one that the user wants.
    series: Hashable = None
    batch: int | None = None  # the most evaluations in one call, if fewer than usual

    @property
    def label(self) -> str:
        return self.name or self.role.value


@dataclass(frozen=True)
class DrawUntil(Draw):
    """Samples in stream order until their sum reaches `threshold`, or `size` are drawn."""

    reduce: Sums = field(default_factory=Sums)
    _: KW_ONLY
    threshold: float
    jump: float  # about the most that one sample adds; it only paces the look-ahead


def check_of(draw: Draw, look: str, size: int, weight: int, **more: Any) -> Draw:
    """A check stage that calls the function as `draw` does."""
    tuning = {**draw.tuning, Look.KEY: look, **more}
    return Draw(size, Role.CHECK, tuning=tuning, weight=weight, estimates=False, series=draw.series)


def draws_of(request: Any) -> tuple[Draw, ...]:
    """The stages that a request asks for; none if it asks for something else."""
    return request if type(request) is tuple else (request,) * isinstance(request, Draw)


@dataclass(frozen=True)
class AskBudget:
    """How many evaluations does the budget allow, if each series takes this share of them?"""

    shares: Mapping[Hashable, float] = field(default_factory=lambda: {None: 1.0})


class Allowance(NamedTuple):
    size: int
    timing: int = 0  # if not 0, `size` is a rough guess: draw this many to time the sampler
    blocks: int = 0  # if not 0, calls are dear, and the engine cuts small stages into this many


class AskHistory:
    """What has been drawn so far?"""


class Note(NamedTuple):
    text: str

"""What a cell keeps in a checkpoint, and what the coordinator needs of whoever keeps it.

A block's samples follow from its stream and its stage's settings alone. So a checkpoint is a store
of blocks: a rule runs afresh, and each stage that it asks for is handed those that fit.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from dmc.engine.job import Point
from dmc.reductions.reduction import Record
from dmc.result import Estimate
from dmc.rules.requests import Allowance
from dmc.sampling.spec import StageSpec
from dmc.sampling.tree import Span

FIRST_CHECK_NUMBER = 1 << 31  # checks are numbered apart, so that they move no other stream
ANY_SETTINGS = ""  # stands for those that a file of version 1 does not hold


class SavedStage(NamedTuple):
    number: int
    settings: str  # a digest of all else that decides the samples of a block of given length
    size: int
    block: int  # the length of the first block
    threshold: float | None  # of a stopping rule
    nodes: dict[Span, Record]


class Saved(NamedTuple):
    stages: Sequence[SavedStage] = ()
    names: tuple[str, ...] | None = None
    # A time budget's sizes came from the clock, so the same call must be told them again.
    allowances: Sequence[Allowance] = ()
    seconds: float = 0.0


class Keeper(Protocol):
    def load(self, point: Point) -> Estimate | Saved: ...

    def note(self, point: Point, saved: Callable[[], Saved], result: Estimate | None) -> None:
        """The cell has moved on. `saved` gives its state when it is time to write."""

    def forget(self, point: Point) -> None:
        """The cell was stopped in the middle of a step, so its last save has to do."""

    def save_if_due(self) -> None: ...


def settings_of(spec: StageSpec) -> str:
    draw = spec.draw
    cut = spec.least_block if spec.growing else None
    facts = (spec.batch, spec.first, cut, draw.weight, draw.estimates, draw.tuning, draw.reduce)
    return hashlib.sha256(repr(_spelt(facts)).encode()).hexdigest()[:20]


def _spelt(value: Any) -> Any:
    """Plain values whose repr is exact, and the same in every process."""
    if isinstance(value, np.ndarray | np.generic):
        return _spelt(value.tolist()) if value.size == 1 else (value.shape, value.tobytes())
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return type(value).__name__, _spelt(fields)
    if isinstance(value, Mapping):
        return {key: _spelt(value[key]) for key in sorted(value)}
    return [*map(_spelt, value)] if isinstance(value, list | tuple) else value

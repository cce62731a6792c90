"""What a run is asked to do, checked and complete."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from dmc.rules.protocol import Goal, Method
from dmc.sources.sampler import Source


class Point(NamedTuple):
    """One cell of a sweep. An estimate is a sweep of `Point()` alone."""

    key: int = 0  # names the cell's streams and its place in a checkpoint
    parameters: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Job:
    source: Source
    method: Method
    goal: Goal  # of each cell
    seed: int
    name: str
    batch_size: int | None = None
    max_seconds: float | None = None  # for all cells together
    common_random_numbers: bool = False
    provisos: tuple[str, ...] = ()  # what the user assumes beyond the method's assumption

"""What a cell has been told so far. A rule is deterministic, so this brings it back."""

from typing import NamedTuple

from dmc.engine.stages import OpenStage, ScanStage
from dmc.rules.protocol import Allowance
from dmc.sampling.tree import Span, Summary


class SavedStage(NamedTuple):
    """A stage's finished blocks, and what was asked, to check that a replay asks the same."""

    name: str
    number: int
    size: int
    reached: bool
    nodes: dict[Span, Summary]


class SavedRequest(NamedTuple):
    stages: list[SavedStage]  # side by side
    seconds: float  # the cell's age


Entry = Allowance | SavedRequest


class Journal(NamedTuple):
    entries: list[Entry]
    ignores_rng: bool


class ReplayMismatch(Exception):
    """The rule asks for something else than the journal has."""


def save_stage(stage: OpenStage, whole: Summary | None = None) -> SavedStage:
    """A finished stage is given its `whole` summary, and needs no more than that."""
    reached = isinstance(stage, ScanStage) and stage.reached
    if whole is None:
        # A timing stage is short, and its blocks depend on the number of cells.
        nodes = {} if stage.draw.name == "timing" else stage.saved()
    else:
        nodes = {(0, stage.schedule.n_blocks): whole} if whole.moments.n else {}
    return SavedStage(stage.draw.name, stage.spec.number, stage.draw.size, reached, nodes)


def restore_stages(stages: list[OpenStage], saved: list[SavedStage]) -> None:
    if [s[:3] for s in saved] != [(s.draw.name, s.spec.number, s.draw.size) for s in stages]:
        raise ReplayMismatch
    for stage, state in zip(stages, saved, strict=True):
        stage.restore(state.nodes, state.reached)
        # Had the blocks been cut otherwise, the rest would not complete the stage.
        if not stage.finished and any(
            stage.count(range(first, first + count)) != summary.moments.n
            for (first, count), summary in state.nodes.items()
        ):
            raise ReplayMismatch

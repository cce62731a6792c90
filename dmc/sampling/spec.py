"""What a worker is told of a stage."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dmc.rules.requests import PROBE_SIZE, Draw
from dmc.sampling.outputs import Names
from dmc.sampling.schedule import Schedule


class StageSpec(NamedTuple):
    """All that it takes to draw any block of a stage."""

    draw: Draw
    seed: int
    point: int  # with `number` and a block's index, this names the block's stream
    number: int
    batch: int  # the most evaluations in one call
    growing: bool  # whether the blocks' bounds must not depend on the stage's size
    first: bool  # nothing is known of the sampler yet, so it is asked for little at a time
    least_block: int
    parameters: Mapping[str, Any]
    support: tuple[float, float] | None
    shape: tuple[int, ...] | None
    names: Names | None
    ignores_rng: bool  # an earlier stage has found that out already
    keeps_blocks: bool = False  # each block comes back on its own, with its stream's state

    @property
    def rows(self) -> int:
        """The most samples in one call."""
        return max(self.batch // self.draw.weight, 1)

    def schedule(self) -> Schedule:
        cut = Schedule.growing if self.growing else Schedule.even
        least = PROBE_SIZE if self.first else min(2, self.rows)
        return cut(self.draw.size, self.rows, max(least, self.least_block))

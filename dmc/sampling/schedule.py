"""How a stage is cut into blocks, and a block into batches.

These sizes decide which samples a seed gives, so they never depend on workers or clocks, and
changing one changes every result's bits.
"""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

from dmc.theory.search import UNREACHABLE

_CACHE_NUMBERS = 1 << 16  # a batch and its temporaries stay in a typical level-2 cache
_MEMORY_NUMBERS = 1 << 21  # 16 MB an array, however long a path is
_LEAST_ROWS = 1 << 10  # keeps a Python loop over time steps efficient

SMALL_STAGE_BLOCKS = 24  # so that a slow sampler fills a small cluster
_LARGE_STAGE_BLOCKS = 256
BATCHES_PER_BLOCK = 8  # enough to hide the cost of seeding, and few enough to keep a block short
_BLOCKS_PER_DOUBLING = 16
_BLOCKS_PER_LATE_DOUBLING = 1 << 16


def batch_rows(width: float) -> int:
    """The samples in one call, if each takes `width` numbers."""
    power = round(math.log2(max(width, 1.0)))
    return max(min(max(_CACHE_NUMBERS >> power, _LEAST_ROWS), _MEMORY_NUMBERS >> power), 1)


def next_call(left: int, batch: int) -> int:
    # SciPy's samplers squeeze a single sample to another shape, so avoid asking for one.
    return batch - 1 if left == batch + 1 and batch > 2 else min(left, batch)


class _Run(NamedTuple):
    """Blocks of one size, from block `first` at sample `offset` up to the next run."""

    first: int
    offset: int
    block: int


class Schedule:
    """The bounds of a stage's blocks."""

    def __init__(self, size: int, runs: tuple[_Run, ...]) -> None:
        self.size, self._runs = size, runs
        self.n_blocks = self.block_at(size - 1) + 1 if size else 0
        if self.n_blocks > 1 and self.length(self.n_blocks - 1) == 1 < self.length(0):
            self.n_blocks -= 1  # the last block takes in a lone last sample

    @classmethod
    def even(cls, size: int, batch: int, least: int = 1) -> "Schedule":
        batches = min(size // (_LARGE_STAGE_BLOCKS * batch), BATCHES_PER_BLOCK)
        block = batch * batches or min(-(-size // SMALL_STAGE_BLOCKS), batch)
        return cls(size, (_Run(0, 0, max(block, least)),))

    @classmethod
    def growing(cls, size: int, batch: int, least: int = 1) -> "Schedule":
        """Bounds that ignore the stage's size: for stopping rules and common random numbers."""
        return cls(size, _growing_runs(batch, least))

    def start(self, index: int) -> int:
        """The position of a block's first sample; for `n_blocks`, the stage's size."""
        if index >= self.n_blocks:
            return self.size
        run = self._run_of(index)
        return run.offset + (index - run.first) * run.block

    def length(self, index: int) -> int:
        return self.start(index + 1) - self.start(index)

    def count(self, blocks: range) -> int:
        return self.start(blocks.stop) - self.start(blocks.start)

    def is_in_first_pair(self, index: int) -> bool:
        """Whether this is one of the first two blocks of its length."""
        return index - self._run_of(index).first < 2

    def block_at(self, position: int) -> int:
        run = self._runs[bisect_right(self._runs, position, key=lambda run: run.offset) - 1]
        return run.first + (position - run.offset) // run.block

    def _run_of(self, index: int) -> _Run:
        return self._runs[bisect_right(self._runs, index, key=lambda run: run.first) - 1]


@lru_cache(maxsize=64)
def _growing_runs(batch: int, least: int) -> tuple[_Run, ...]:
    """Blocks double up to the usual size. Far out they double again, so that their number stays
    small enough for the coordinator, which adds up a stopping rule's blocks one by one."""
    runs = [_Run(0, 0, least)]
    while (last := runs[-1]).offset < UNREACHABLE:
        late = last.block >= batch * BATCHES_PER_BLOCK
        count = _BLOCKS_PER_LATE_DOUBLING if late else _BLOCKS_PER_DOUBLING
        runs.append(_Run(last.first + count, last.offset + count * last.block, 2 * last.block))
    return tuple(runs)

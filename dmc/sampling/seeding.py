"""The seeds of many blocks at once, with the bits that NumPy's SeedSequence gives one by one.

Making a SeedSequence for a short block takes longer than drawing its samples. The keys of a stage's
blocks differ only in their last word, so the hash of all the rest is shared.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

WORD = 1 << 32
_POOL = 4  # words
# The constants of O'Neill's seed_seq_fe, which NumPy has promised never to change.
_IN_START, _IN_STEP = 0x43B0D7E5, 0x931E8875
_OUT_START, _OUT_STEP = 0x8B51F9DD, 0x58F38DED
_MIX_LEFT, _MIX_RIGHT = 0xCA01F9DD, 0x4973F715


def seed_sequences(seed: int, key: tuple[int, ...], blocks: range) -> list[Any]:
    """Stand-ins for `SeedSequence(seed, spawn_key=(*key, block))`, for blocks below `WORD`."""
    words_hashed = max(_n_words(seed), _POOL) + sum(map(_n_words, key))
    start = _IN_START * pow(_IN_STEP, _POOL * words_hashed, WORD)
    indices = np.arange(blocks.start, blocks.stop, dtype=np.uint32)[:, None]
    shared = SeedSequence(seed, spawn_key=key).pool
    pools = _folded(_MIX_LEFT * shared - _MIX_RIGHT * _hashed(indices, start, _IN_STEP, _POOL))
    halves = _hashed(pools.take([0, 1, 2, 3, 0, 1], axis=1), _OUT_START, _OUT_STEP, 6)
    words = halves.astype("<u4", copy=False).view("<u8").astype(np.uint64, copy=False)
    return [_Ready(seed, (*key, block), row) for block, row in zip(blocks, words, strict=True)]


def _n_words(number: int) -> int:
    return -(-int(number).bit_length() // 32) or 1


def _hashed(words: np.ndarray, start: int, step: int, columns: int) -> np.ndarray:
    constants = np.array([start * step**i % WORD for i in range(columns + 1)], dtype=np.uint32)
    return _folded((words ^ constants[:-1]) * constants[1:])


def _folded(words: np.ndarray) -> np.ndarray:
    return words ^ (words >> 16)


class _Ready(ISpawnableSeedSequence):
    """Holds the three words that seed SFC64. For all else it makes the real SeedSequence.

    A sampler that spawns from its generator, copies it or pickles it meets only the real one.
    """

    def __init__(self, seed: int, key: tuple[int, ...], words: np.ndarray) -> None:
        self._seed, self._key, self._words = seed, key, [words]

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        """The first call is SFC64's own."""
        return self._words.pop() if self._words else self._real.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    @property
    def n_children_spawned(self) -> int:
        return self._real.n_children_spawned if "_real" in self.__dict__ else 0

    @cached_property
    def _real(self) -> SeedSequence:
        return SeedSequence(self._seed, spawn_key=self._key)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return SeedSequence

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()

    def __repr__(self) -> str:
        return repr(self._real)

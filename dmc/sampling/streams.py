"""Random streams: one for each block, named by the run's seed and the block's place."""

import copy
import numbers
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np

from dmc.errors import SettingError, SettingTypeError
from dmc.kernels.generator import generator
from dmc.sampling.seeding import WORD, seed_sequences

_SEED_BITS = 53  # Every JSON reader keeps an integer of this size exactly.
_LEAST_TOGETHER, _MOST_TOGETHER = 6, 256  # Fewer streams are quicker to seed one by one.


def seed_from(rng: Any) -> int:
    """The integer that stands for the user's `rng`. A generator is advanced."""
    if rng is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool):
        if int(rng) < 0:
            raise SettingError(f"The seed (rng) must not be negative, but is {rng}.")
        return int(rng)
    if isinstance(rng, np.random.SeedSequence | np.random.BitGenerator | np.random.Generator):
        return int(np.random.default_rng(rng).integers(1 << _SEED_BITS))
    raise SettingTypeError(
        f"rng must be None, an integer, a SeedSequence or a numpy Generator, not {rng!r}."
    )


def stream(seed: int, key: tuple[int, ...]) -> "np.random.Generator":
    """The generator of one block. It gives the same numbers with and without compiled loops."""
    return generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def streams(seed: int, key: tuple[int, ...], blocks: range) -> Iterator["np.random.Generator"]:
    """`stream(seed, (*key, block))` for each of the blocks in turn."""
    for first in blocks[::_MOST_TOGETHER]:
        some = range(first, min(first + _MOST_TOGETHER, blocks.stop))
        if len(some) < _LEAST_TOGETHER or some.stop > WORD:
            yield from (stream(seed, (*key, block)) for block in some)
        else:
            yield from map(generator, map(np.random.SFC64, seed_sequences(seed, key, some)))


def copy_of(rng: "np.random.Generator") -> "np.random.Generator":
    """A `stream` that stands at the same place. `copy.deepcopy` takes several times as long."""
    bits: Any = rng.bit_generator
    twin = np.random.SFC64(copy.copy(bits.seed_seq))
    twin.state = bits.state
    return generator(twin)


def stream_code(seed: int, key: tuple[int, ...]) -> str:
    """Python source for `stream(seed, key)`, for a user who has to debug one batch."""
    sequence = f"np.random.SeedSequence({seed}, spawn_key={key})"
    return f"np.random.Generator(np.random.SFC64({sequence}))"


def numbers_drawn(rng: "np.random.Generator") -> int:
    """How many 64-bit numbers a `stream` has given, counting each spawned child as one."""
    bits: Any = rng.bit_generator
    warm_up = 13  # SFC64's counter stands here after seeding.
    return int(bits.state["state"]["state"][3]) - warm_up + bits.seed_seq.n_children_spawned

"""Streams that are seeded together are those that NumPy seeds one by one."""

import copy
import pickle

import numpy as np
import pytest

from dmc.sampling.streams import numbers_drawn, streams


def numpys(seed, key):
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@pytest.mark.parametrize("seed", [0, 1, 2**32 - 1, 2**32, 2**53 - 1, 2**128 - 1, 2**128, 3**200])
@pytest.mark.parametrize("key", [(0, 0), (2**32, 1), (2**127 + 5, 2**31 + 2)])
def test_the_numbers_are_numpys(seed, key):
    for blocks in (range(1), range(5, 30), range(2**32 - 9, 2**32), range(2**32 - 4, 2**32 + 4)):
        for block, rng in zip(blocks, streams(seed, key, blocks), strict=True):
            assert np.array_equal(rng.random(3), numpys(seed, (*key, block)).random(3))


def test_a_long_piece_has_a_stream_for_every_block():
    firsts = [rng.random() for rng in streams(7, (1, 2), range(3, 700))]
    assert firsts == [numpys(7, (1, 2, block)).random() for block in range(3, 700)]


USES = [
    lambda rng: [child.random() for _ in range(2) for child in rng.spawn(2)],
    lambda rng: (rng.spawn(3), numbers_drawn(rng), copy.deepcopy(rng).spawn(1)[0].random())[1:],
    lambda rng: pickle.loads(pickle.dumps(rng)).spawn(1)[0].random(),
    lambda rng: b"dmc" in pickle.dumps(rng.bit_generator),
    lambda rng: rng.bit_generator.seed_seq.generate_state(3).tolist(),
    lambda rng: np.random.default_rng(rng.bit_generator.seed_seq).random(),
    lambda rng: np.random.SFC64(rng.bit_generator.seed_seq).random_raw(),
    lambda rng: isinstance(rng.bit_generator.seed_seq, np.random.SeedSequence),
    lambda rng: (rng.bit_generator.seed_seq.state, repr(rng.bit_generator.seed_seq)),
]


@pytest.mark.parametrize("use", USES)
def test_a_sampler_finds_the_seed_sequence_that_numpy_would_give_it(use):
    assert use(next(streams(7, (1, 2), range(3, 30)))) == use(numpys(7, (1, 2, 3)))

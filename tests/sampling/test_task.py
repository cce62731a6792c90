"""What a piece sends back, and what a later stage may take over from it."""

import threading

import pytest

from dmc.engine.pacing import Cost
from dmc.engine.stages import FixedStage
from dmc.rules.requests import Draw
from dmc.sampling.spec import StageSpec
from dmc.sampling.task import run_task
from dmc.sources.sampler import Source

SOURCE = Source(lambda rng, n: rng.standard_normal(n))


def drawn(size, blocks_a_piece, saved=()):
    """The finished stage, and how many of its samples came from `saved`."""
    spec = StageSpec(Draw(size), 1, 0, 2, 500, False, False, 1, {}, None, (), (), False)
    stage = FixedStage(spec, 0, Cost())
    stage.restore(saved)
    reused = stage.n_done
    while stage.available():
        piece = stage.take(blocks_a_piece)
        stage.absorb(piece, *run_task(SOURCE, [piece], threading.Event()))
    return stage, reused


@pytest.mark.parametrize("first", [46, 48, 7190, 7200, 11_990, 12_000])
@pytest.mark.parametrize("more", [-3, 0, 2, 9000])
def test_a_stage_that_came_back_whole_gives_a_later_one_its_fresh_bits(first, more):
    whole, _ = drawn(first, 100)
    later, reused = drawn(first + more, 5, [whole.saved()])
    fresh, _ = drawn(first + more, 1)
    assert repr(later.summary()) == repr(fresh.summary())
    assert more or reused == first


def test_only_a_stage_that_no_larger_one_could_reuse_is_one_node():
    assert list(drawn(7200, 100)[0].saved().nodes) == [(0, 24)]
    assert drawn(21_000, 100, [drawn(12_000, 100)[0].saved()])[1] == 12_000

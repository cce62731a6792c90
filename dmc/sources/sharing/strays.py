"""Catches a model that seeds one global generator, and now and then draws from the other."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmc.rules.requests import Look
from dmc.sampling import checks
from dmc.sampling.source import Batch, Drawer, Outputs
from dmc.sampling.streams import copy_of
from dmc.sources.sharing import guard

_MOST_IN_VAIN = 3  # After that, the generator is being moved by something that does no harm.


def minding_strays(call: Callable[..., Any], source: object, outputs: Outputs) -> Drawer:
    """A drawer for `call(rng, n)`, which draws a batch again if an unseeded generator has moved.

    Another thread may have moved it, so only a batch that comes out otherwise counts.
    """
    habits, is_caught = guard.habits_of(source), False

    def draw(rng: "np.random.Generator", n: int, position: int) -> Any:
        nonlocal is_caught
        if not habits.seeded or is_caught or habits.redrawn_in_vain >= _MOST_IN_VAIN:
            return call(rng, n)
        bits: Any = rng.bit_generator
        state, returned = bits.state, call(rng, n)
        if not guard.last_call_strayed() or bits.seed_seq.n_children_spawned:
            return returned
        first, again = samples_of(returned, n).copy(), copy_of(rng)
        again.bit_generator.state = state
        second = samples_of(call(again, n), n)
        is_caught = first.shape != second.shape or not np.allclose(first, second, 1e-5, 0, True)
        habits.redrawn_in_vain += not is_caught
        return Batch(first, {Look.TWICE: np.ones(n)} if is_caught else {})

    def samples_of(returned: Any, n: int) -> np.ndarray:
        return checks.as_samples(outputs.batch(returned, n).samples, n, None)

    return draw

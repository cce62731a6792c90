"""The drawers of a check stage, which compare a function with itself."""

from typing import Any

import numpy as np
from numpy.random import Generator

from dmc.rules.requests import NEGLIGIBLE, Look, Role
from dmc.sampling import checks
from dmc.sampling.source import Batch, Binding, Drawable, Drawer
from dmc.sampling.streams import numbers_drawn

_MOST_SHARED = 8


def drawer_for(source: Drawable, binding: Binding, role: Role) -> Drawer:
    look = binding.tuning.get(Look.KEY) if role is Role.CHECK else None
    if look == Look.TWICE:
        return _differences(source, binding)
    return _shared_numbers(source, binding) if look == Look.HALVES else source.bind(binding)


def _differences(source: Drawable, binding: Binding) -> Drawer:
    """A sample says whether the function's own comes out otherwise when it is drawn again."""
    twice = source.bind_twice(binding)

    def draw(rng: Generator, n: int, position: int) -> Batch:
        batches = (binding.outputs.batch(each, n) for each in twice(rng, n, position))
        first, second = (checks.as_samples(batch.samples, n, None) for batch in batches)
        if first.shape != second.shape:
            raise checks.changed_shape(first.shape[1:], second.shape[1:])
        if np.array_equal(first, second):
            return Batch(np.zeros(n, dtype=bool))
        first = first.reshape(n, -1).astype(float)
        with np.errstate(all="ignore"):
            # Matrix products and single precision round otherwise in another call.
            allowed = np.maximum(1e-3 * first.std(axis=0), 1e-5 * np.abs(first).max(axis=0))
            allowed = np.maximum(allowed, binding.tuning[NEGLIGIBLE])
            return Batch((np.abs(first - second.reshape(n, -1)) > allowed).any(axis=1))

    return draw


def _shared_numbers(source: Drawable, binding: Binding) -> Drawer:
    """Output j says whether two calls for 2 took j + 1 more random numbers than one call for 4.

    They do when the function draws that many once a call, and so shares them among its samples.
    """
    sample = source.bind(binding)

    def surplus(rng: Generator) -> int:
        bits: Any = rng.bit_generator
        state, before = bits.state, numbers_drawn(rng)
        checks.as_samples(binding.outputs.batch(sample(rng, 4, 0), 4).samples, 4, None)
        whole, bits.state = numbers_drawn(rng) - before, state
        before = numbers_drawn(rng)
        sample(rng, 2, 0)
        sample(rng, 2, 0)
        # With fewer numbers than samples, the function only seeds a generator of its own.
        return numbers_drawn(rng) - before - whole if whole > 4 else 0

    def draw(rng: Generator, n: int, position: int) -> Batch:
        return Batch(np.equal.outer([surplus(rng) for _ in range(n)], range(1, _MOST_SHARED + 1)))

    return draw

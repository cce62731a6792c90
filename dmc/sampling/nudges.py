"""Generators that give a stream's numbers, but for a few that are moved a little."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

_MOST_NUDGED = 3  # One number is moved in each of a call's first draws, up to this many.

# Each number of these laws may take any value between two of its own draws. NumPy makes its
# multivariate normals by calling `standard_normal`, so those are nudged too.
_CONTINUOUS = (
    *("random", "uniform", "normal", "standard_normal", "lognormal", "standard_t", "logistic"),
    *("exponential", "standard_exponential", "gamma", "standard_gamma", "chisquare", "beta"),
    *("triangular", "weibull", "pareto", "gumbel", "laplace", "rayleigh"),
)


class Nudged(np.random.Generator):
    step = 0.0
    n_nudged = 0
    spare: np.random.Generator


def _nudging(name: str) -> Callable[..., Any]:
    """The method of that name. Of its values, the furthest from a second draw moves towards it."""
    plain = getattr(np.random.Generator, name)

    def draw(self: Nudged, *arguments: Any, **keywords: Any) -> Any:
        if not self.step or self.n_nudged == _MOST_NUDGED:
            return plain(self, *arguments, **keywords)
        self.n_nudged += 1
        # These come first and are copied, as both draws fill any array that is given as `out`.
        targets = np.array(plain(self.spare, *arguments, **keywords))
        values = plain(self, *arguments, **keywords)
        gaps = targets - values
        if not isinstance(values, np.ndarray):
            return values + self.step * float(gaps)
        if values.size:
            furthest = np.abs(gaps).argmax()
            values.flat[furthest] += self.step * gaps.flat[furthest]
        return values

    return draw


for _name in _CONTINUOUS:
    setattr(Nudged, _name, _nudging(_name))


def nudged(rng: np.random.Generator, steps: Sequence[float]) -> Iterator[Nudged]:
    """For each step in turn, a generator that starts where `rng` stands now, and advances it.

    The same numbers move towards the same targets in each, by that share of the way.
    """
    bits: Any = rng.bit_generator
    state, spare = bits.state, np.random.Generator(np.random.SFC64(bits.seed_seq))
    spare_bits: Any = spare.bit_generator
    # The targets come from a stream that starts somewhere else altogether.
    elsewhere = {**state, "state": {"state": ~state["state"]["state"]}}
    for step in steps:
        bits.state, spare_bits.state = state, elsewhere
        generator = Nudged(bits)
        generator.step, generator.spare = step, spare
        yield generator

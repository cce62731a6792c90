"""Finds what a sampler draws once a call, by counting its draws in calls of different lengths."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from dmc.rules.checks.unsized import COUNTED_PAIRS, HALVED_CALLS
from dmc.sampling.streams import numbers_drawn

Sample = Callable[[Generator, int], Any]

_LEAST_SEED = 1 << 12
_MOST_SHARED = 8  # More values than this in an array are most likely spares for a rejection step.
# These hand out streams, or deal a call's samples into groups, and neither ties samples together.
_UNCOUNTED = ("bit_generator", "spawn", "bytes", "shuffle", "multinomial")


class _Kind(NamedTuple):
    law: str
    is_array: bool


class Counting(Generator):
    def __init__(self, bits: np.random.BitGenerator) -> None:
        super().__init__(bits)
        self.counts: Counter[_Kind] = Counter()


def _counting(law: str) -> Callable[..., Any]:
    plain = getattr(Generator, law)

    def draw(self: Counting, *arguments: Any, **keywords: Any) -> Any:
        values = plain(self, *arguments, **keywords)
        # A large whole number is most likely the seed of another generator.
        if law != "integers" or np.max(values, initial=0) < _LEAST_SEED:
            is_array = isinstance(values, np.ndarray)
            self.counts[_Kind(law, is_array)] += values.size if is_array else 1
        return values

    return draw


for _law in dir(Generator):
    if not (_law.startswith("_") or _law in _UNCOUNTED):
        setattr(Counting, _law, _counting(_law))


def _counts(sample: Sample, rng: Generator, *calls: int) -> Counter[_Kind]:
    """How many values of each kind the function draws in calls of these lengths."""
    counting = Counting(rng.bit_generator)
    for n in calls:
        sample(counting, n)
    return counting.counts


def _shared(surplus: Counter[_Kind]) -> set[tuple[Any, int]]:
    return {(k, n) for k, n in surplus.items() if n > 0 and (n <= _MOST_SHARED or not k.is_array)}


def surplus_of_halves(sample: Sample, rng: Generator) -> set[tuple[Any, int]]:
    """What two calls for 2 samples draw beyond one call for 4, on one stream, and how much."""
    bits: Any = rng.bit_generator
    state, before = bits.state, numbers_drawn(rng)
    in_one = _counts(sample, rng, 4)
    whole, bits.state = numbers_drawn(rng) - before, state
    in_two = _counts(sample, rng, 2, 2)
    if counted := _shared(in_two - in_one):
        return counted
    # Compiled code draws without being counted, but still advances the stream. If it takes fewer
    # words than samples, it only seeds a generator of its own.
    words = numbers_drawn(rng) - before - whole if whole > 4 else 0
    return _shared(Counter({_Kind("words", True): words}))


def halves_draw_more(sample: Sample, rng: Generator) -> bool:
    """Whether the same surplus shows every time but once, as when the shared event occurs."""
    found = Counter(each for _ in range(HALVED_CALLS) for each in surplus_of_halves(sample, rng))
    return max(found.values(), default=0) >= HALVED_CALLS - 1


def draws_unsized(sample: Sample, rng: Generator) -> bool:
    """Whether a call for n samples draws a·n + b values of some kind, with one b > 0 every time."""

    def unsized() -> set[tuple[Any, int]]:
        two, three = _counts(sample, rng, 2), _counts(sample, rng, 3)
        return _shared(Counter({kind: 3 * two[kind] - 2 * three[kind] for kind in two}))

    return bool(set.intersection(*(unsized() for _ in range(COUNTED_PAIRS))))

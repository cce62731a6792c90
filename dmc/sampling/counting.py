"""Finds what a sampler draws once a call, by comparing the draws of a call and of its halves."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from dmc.rules.checks.unsized import HALVED_CALLS
from dmc.sampling.streams import numbers_drawn
from dmc.values import Samples

# It gives n samples as floats, with a column for each output.
Sample = Callable[[Generator, int], Samples]

_LEAST_SEED = 1 << 17
_MOST_SHARED = 15  # A longer array of a fixed size is most likely a stock for a rejection step.
_UNCOUNTED = ("bit_generator", "spawn", "bytes", "shuffle")


class _Kind(NamedTuple):
    law: str
    shape: tuple[int, ...]


class Counting(Generator):
    """Counts its draws of each kind, and those of its children, in a call for `n` samples."""

    counts: Counter[_Kind]
    n = 0

    def __init__(self, bits: np.random.BitGenerator) -> None:
        super().__init__(bits)
        self.counts = Counter()

    def spawn(self, n_children: int) -> list[Generator]:
        children = [Counting(bits) for bits in self.bit_generator.spawn(n_children)]
        for child in children:
            child.counts, child.n = self.counts, self.n
        return [*children]


def _counting(law: str) -> Callable[..., Any]:
    plain = getattr(Generator, law)

    def draw(self: Counting, *arguments: Any, **keywords: Any) -> Any:
        values = plain(self, *arguments, **keywords)
        trials = arguments[0] if arguments else keywords.get("n", 0)
        splits_the_call = law in ("binomial", "multinomial") and np.array_equal(trials, self.n)
        is_seed = law == "integers" and np.max(values, initial=0) >= _LEAST_SEED
        if not (splits_the_call or is_seed):
            self.counts[_Kind(law, values.shape if isinstance(values, np.ndarray) else ())] += 1
        return values

    return draw


for _law in dir(Generator):
    if not (_law.startswith("_") or _law in _UNCOUNTED):
        setattr(Counting, _law, _counting(_law))


def _counts(sample: Sample, rng: Generator, *calls: int) -> Counter[_Kind]:
    counting = Counting(rng.bit_generator)
    for n in calls:
        counting.n = n
        sample(counting, n)
    return counting.counts


def _values(counts: Counter[_Kind], law: str | None = None) -> int:
    return sum(n * math.prod(kind.shape) for kind, n in counts.items() if law in (None, kind.law))


def surplus_of_halves(sample: Sample, rng: Generator) -> set[tuple[_Kind | None, int]]:
    """The draws that two calls for 2 samples make beyond one call for 4, and how many of each."""
    bits: Any = rng.bit_generator
    state, before = bits.state, numbers_drawn(rng)
    whole = _counts(sample, rng, 4)
    words, bits.state = numbers_drawn(rng) - before, state
    before = numbers_drawn(rng)
    halves = _counts(sample, rng, 2, 2)
    if _values(whole) < 4:
        # Compiled code draws without being counted, but still advances the stream. A function that
        # takes no more words than samples only seeds a generator of its own.
        more = numbers_drawn(rng) - before - words
        return {(None, more)} if words > 4 and 0 < more <= _MOST_SHARED else set()
    surplus = halves - whole
    return {(kind, more) for kind, more in surplus.items() if _is_unsized(kind, whole, halves)}


def _is_unsized(kind: _Kind, whole: Counter[_Kind], halves: Counter[_Kind]) -> bool:
    if kind not in whole or math.prod(kind.shape) > _MOST_SHARED:
        return False
    # Shapes may agree by chance, as 2·n does in a half with n in the whole. The totals then agree.
    return not kind.shape or _values(halves, kind.law) > _values(whole, kind.law)


def halves_draw_more(sample: Sample, rng: Generator) -> bool:
    """Whether the same surplus shows every time but once, as when the shared event occurs."""
    found = Counter(each for _ in range(HALVED_CALLS) for each in surplus_of_halves(sample, rng))
    return max(found.values(), default=0) >= HALVED_CALLS - 1

"""Drawing one block of a stage, batch by batch, and reducing each batch at once."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from dmc.errors import SampleError, SamplerError
from dmc.reductions import evidence
from dmc.reductions.evidence import WATCHED, Evidence
from dmc.reductions.moments import Moments, moments_of
from dmc.reductions.summary import Summary
from dmc.reductions.twins import twins_of
from dmc.rules.requests import PROBE_SIZE, DrawUntil
from dmc.sampling import checks
from dmc.sampling.batches import Batches
from dmc.sampling.schedule import batch_rows, next_call
from dmc.sampling.source import Drawable
from dmc.sampling.spec import StageSpec
from dmc.sampling.streams import numbers_drawn, stream
from dmc.values import Samples, some

_NO_CHILD = 1 << 31  # ends the key of a stream that no sampler spawns
_NOTHING = Summary(0, None)


class Crossing(NamedTuple):
    """A block takes a stopping rule's sum, which was `before`, past its threshold."""

    before: float
    total: float  # of the whole block, when it was first drawn


class Blocks:
    """Draws blocks of one stage."""

    def __init__(self, source: Drawable, spec: StageSpec, stop: threading.Event) -> None:
        self.batches, self.schedule = Batches(source, spec, stop), spec.schedule()
        self._range_note, self._spec, self._reduce = source.range_note, spec, spec.draw.reduce
        self._ignores_rng = spec.ignores_rng

    def draw(self, index: int, rng: Generator, begun: Summary | Crossing | None) -> Summary:
        """The whole block; or the rest of a shorter one; or its part up to a crossing."""
        self.batches.sizes = []
        try:
            if isinstance(begun, Crossing):
                return self._up_to_crossing(rng, index, begun)
            return self._whole(rng, index, begun)
        except (SampleError, SamplerError) as error:
            key = (self._spec.point, self._spec.number, index)
            raise error.reworded(after=f"\n\n{self.batches.how_to_repeat(key)}") from None

    def _whole(self, rng: Generator, index: int, begun: Summary | None) -> Summary:
        n, value, _, seen, state = begun or _NOTHING
        if state:
            _set_state(rng, state)
            self.batches.sizes += [self._spec.rows] * (n // self._spec.rows)
        length = self.schedule.start(index + 1) - (start := self.schedule.start(index))
        while n < length:
            size = next_call(length - n, self._rows(rng))
            samples, reduced, side = self._batch(rng, size, start + n)
            if not n:
                value, seen = reduced, self._first_evidence(index, samples, side)
            else:
                value = self._reduce.merge(value, reduced)
                seen = seen.merge(Evidence(side=side)) if side else seen
            n += size
            del samples  # so that the next batch takes its place in the cache
        numbers, moments = numbers_drawn(rng), self._reduce.moments(value)
        if not numbers and self.batches.may_misuse_rng and some(moments.spread):
            if not self._ignores_rng:
                self.batches.refuse_self_seeding(rng)
            seen, self._ignores_rng = seen._replace(ignores_rng=True), True
        if self._reduce.holds_watched:
            seen = seen._replace(side={**seen.side, WATCHED: self._reduce.watched_moments(value)})
        seen = seen._replace(block_means=evidence.block_mean(seen.side.get(WATCHED, moments)))
        return Summary(n, value, numbers, seen, _state(rng) if self._spec.keeps_blocks else None)

    def _up_to_crossing(self, rng: Generator, index: int, crossing: Crossing) -> Summary:
        """The rest is drawn too, as a sum that has changed shows a sampler that is unrepeatable."""
        draw = self._spec.draw
        assert isinstance(draw, DrawUntil)
        kept, n, total, numbers = draw.reduce.empty(), 0, 0.0, 0
        start, length = self.schedule.start(index), self.schedule.length(index)
        while n < length:
            samples, tally, _ = self._batch(rng, next_call(length - n, self._rows(rng)), start + n)
            n, in_block, total = n + len(samples), total, total + tally.total
            if not kept.reached:
                if crossing.before + total >= draw.threshold:
                    tally = draw.reduce.up_to(samples, draw.threshold, crossing.before, in_block)
                kept, numbers = kept.merge(tally), numbers_drawn(rng)
        changed = not math.isclose(total, crossing.total, rel_tol=1e-5)
        return Summary(kept.moments.n, kept, numbers, Evidence(unrepeatable=changed))

    def _batch(
        self, rng: Generator, size: int, position: int
    ) -> tuple[Samples, Any, dict[str, Moments]]:
        """The next batch's watched samples, its reduction, and the moments of its side columns."""
        samples, side = self.batches.draw(rng, size, position)
        moments, names = moments_of(samples), self.batches.outputs.names or ()
        checks.check_finite(samples, moments, names)
        if self._spec.support:
            checks.check_range(samples, *self._spec.support, self._range_note, names)
        value = self._reduce.of(samples, moments)
        if (
            not self._reduce.holds_watched
            and (watched := self._reduce.watched(samples)) is not None
        ):
            samples, side = watched, {**side, WATCHED: watched}
        return samples, value, {name: moments_of(columns) for name, columns in side.items()}

    def _first_evidence(self, index: int, samples: Samples, side: dict[str, Moments]) -> Evidence:
        is_first = self._spec.first and not index and WATCHED not in side
        first_calls = {self._spec.number: samples.astype(float)} if is_first else {}
        if not self._spec.draw.estimates:
            return Evidence(side=side, first_calls=first_calls)
        marked = self.schedule.is_in_first_pair(index)
        if isinstance(self._spec.draw, DrawUntil):
            samples = self._as_events(index, samples[: evidence.most_read(marked)])
        if self._reduce.holds_watched:
            samples = self._reduce.watched(samples[: evidence.most_read(marked)])
        marks = evidence.marks_of(samples) if marked else None
        twins = twins_of(samples) if marked and self.batches.may_misuse_rng else None
        signs = evidence.signs_of(samples)
        return Evidence(signs=signs, marks=marks, side=side, twins=twins, first_calls=first_calls)

    def _as_events(self, index: int, samples: Samples) -> Samples:
        """Round a stopping rule's samples to 0 or their bound at random, which keeps their mean.

        Its sampler may adapt within a call. Yet events that each have the same chance, given the
        earlier ones, are independent, so these can be checked as such.
        """
        _, high = self._spec.support or (0.0, math.inf)
        if samples.dtype == bool or high == math.inf:
            return samples
        key = (self._spec.point, self._spec.number, index, _NO_CHILD)
        return samples > high * stream(self._spec.seed, key).random(len(samples))

    def _rows(self, rng: Generator) -> int:
        """In a run's first stage, calls stay tiny until they have shown what a sample takes."""
        spec, drawn = self._spec, self.batches.sizes
        if not spec.first:
            return spec.rows
        if sum(drawn) < PROBE_SIZE:
            return min(2, spec.rows)
        weight = spec.draw.weight
        width = max(numbers_drawn(rng) / (sum(drawn) * weight), *self.batches.shape or (1,))
        return min(max(batch_rows(width) // weight, 1), spec.rows)


def _state(rng: Generator) -> list[int] | None:
    """Where a stream stands; None if it has spawned others, which the state does not tell."""
    bits: Any = rng.bit_generator
    state = bits.state
    if bits.seed_seq.n_children_spawned:
        return None
    return [*state["state"]["state"].tolist(), state["has_uint32"], state["uinteger"]]


def _set_state(rng: Generator, numbers: list[int]) -> None:
    *words, has_half, half = numbers
    inner = {"state": np.array(words, dtype=np.uint64)}
    state = {"state": inner, "has_uint32": has_half, "uinteger": half}
    rng.bit_generator.state = {**rng.bit_generator.state, **state}

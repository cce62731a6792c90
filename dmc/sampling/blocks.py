"""Drawing one block of a stage, batch by batch, and reducing it at once."""

import itertools
import os
import threading
import time
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from dmc.errors import Error, SampleError, SamplerError
from dmc.reductions.moments import EMPTY, moments_of
from dmc.rules.protocol import PROBE_SIZE
from dmc.rules.relative import several_outputs
from dmc.sampling import checks
from dmc.sampling.schedule import Schedule, batch_rows, next_call
from dmc.sampling.source import Binding
from dmc.sampling.streams import numbers_drawn, stream, stream_code
from dmc.sampling.tree import Summary
from dmc.sources.sampler import Source
from dmc.values import Samples, some

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_REPEATS = 20  # an honest sampler repeats a varied batch this often with probability below 1e-12


class StageSpec(NamedTuple):
    """All that a worker needs to draw any block of a stage."""

    seed: int
    point: int
    number: int
    size: int
    growing: bool
    batch: int  # evaluations a call
    weight: int
    first: bool  # nothing is known of the sampler yet, so it is asked for little at a time
    parameters: Mapping[str, Any]
    tuning: Mapping[str, Any]
    shape: tuple[int, ...] | None
    support: tuple[float, float] | None
    summed: bool  # for a stopping rule
    ignores_rng: bool  # found out already
    least_block: int = 1

    @property
    def rows(self) -> int:
        return max(self.batch // self.weight, 1)

    def schedule(self) -> Schedule:
        cut = Schedule.growing if self.growing else Schedule.even
        least = PROBE_SIZE if self.first else min(2, self.rows)
        return cut(self.size, self.rows, max(least, self.least_block))


class Crossing(NamedTuple):
    """Stop at the sample that takes the sum, `before` at the block's start, to `threshold`."""

    before: float
    threshold: float


class Abandoned(Exception):
    """The run is over, so nobody wants this block."""


class BlockDrawer:
    """Draws blocks of one stage. It counts the work done, and notices a sampler's bad habits."""

    def __init__(self, source: Source, spec: StageSpec, stop: threading.Event) -> None:
        self._source, self._spec, self._stop = source, spec, stop
        self._schedule, self._shape = spec.schedule(), spec.shape
        binding = Binding(spec.parameters, spec.tuning, spec.seed, spec.point, spec.batch)
        self._draw = source.bind(binding)
        self._last_head: Samples | None = None
        self._calls: list[int] = []
        self.ignores_rng = spec.ignores_rng
        self.n_drawn = self.n_values = 0
        self.sampler_seconds = 0.0

    def block(self, index: int, crossing: Crossing | None = None) -> Summary:
        key = (self._spec.point, self._spec.number, index)
        self._calls = []
        try:
            return self._reduce(stream(self._spec.seed, key), index, crossing)
        except (SampleError, SamplerError) as error:
            raise type(error)(f"{error}\n\n{self._recipe(key)}") from None

    def _reduce(self, rng: Generator, index: int, crossing: Crossing | None) -> Summary:
        spec, moments, total = self._spec, EMPTY, 0.0
        position, end = self._schedule.start(index), self._schedule.start(index + 1)
        while position < end:
            samples = self._batch(rng, next_call(end - position, self._rows(rng)), position)
            position += len(samples)
            batch = moments_of(samples)
            checks.check_finite(samples, batch)
            if spec.support:
                checks.check_range(samples, *spec.support, self._source.range_note)
            added = _sum(samples) if spec.summed else 0.0
            if crossing and crossing.before + (total + added) >= crossing.threshold:
                samples = _up_to_crossing(samples, crossing, total)
                batch, added, position = moments_of(samples), _sum(samples), end
            moments, total = moments.merge(batch), total + added
            del samples  # so that the next batch takes its place in the cache
        numbers = numbers_drawn(rng)
        if not numbers and self._source.uses_rng and not self.ignores_rng and some(moments.spread):
            self._refuse_self_seeding(rng, max(self._calls))
            self.ignores_rng = True
        return Summary(moments, numbers, total)

    def _rows(self, rng: Generator) -> int:
        spec = self._spec
        if not spec.first:
            return spec.rows
        if sum(self._calls) < PROBE_SIZE:
            return min(2, spec.rows)
        width = numbers_drawn(rng) / (sum(self._calls) * spec.weight)
        return min(max(batch_rows(max(width, *self._shape or (1,))) // spec.weight, 1), spec.rows)

    def _batch(self, rng: Generator, n: int, position: int) -> Samples:
        samples = self._call(rng, n, position)
        if self._spec.summed and samples.ndim > 1:
            raise several_outputs("A method that draws until a sum is reached")
        if len(self._calls) == 1 and self._source.uses_rng:
            self._refuse_repeated_head(samples)
        self.n_drawn += n
        self.n_values += samples.size
        return samples

    def _call(self, rng: Generator, n: int, position: int) -> Samples:
        if self._stop.is_set():
            raise Abandoned
        self._calls.append(n)
        started = time.perf_counter()
        try:
            returned = self._draw(rng, n, position)
        except BaseException as error:  # sys.exit() in a sampler must not end the worker
            raise _blame(error) from None
        self.sampler_seconds += time.perf_counter() - started
        samples = checks.as_samples(returned, n, self._shape)
        self._shape = samples.shape[1:]
        return samples

    def _refuse_repeated_head(self, samples: Samples) -> None:
        """Two streams never begin with the same 16 distinct samples, in the same order."""
        head, last = samples[:32].copy(), self._last_head
        self._last_head = head
        same = last is not None and head.tobytes() == last.tobytes()
        if same and len(np.unique(head, axis=0)) >= 16:
            raise checks.repeated_batches()

    def _refuse_self_seeding(self, rng: Generator, n: int) -> None:
        """The samples vary though the stream is untouched: do they vary from call to call?"""
        first = self._call(rng, n, 0).copy()
        repeats = (np.array_equal(first, self._call(rng, n, 0)) for _ in range(_REPEATS))
        if np.any(first != first[0]) and all(repeats):
            raise checks.repeated_batches()

    def _recipe(self, key: tuple[int, ...]) -> str:
        runs = ((n, len(list(calls))) for n, calls in itertools.groupby(self._calls))
        sizes = " + ".join(f"[{n}]" + f" * {times}" * (times > 1) for n, times in runs)
        keywords = "".join(f", {name}={value!r}" for name, value in self._spec.parameters.items())
        if type(self._source) is not Source:
            return f"To meet that batch again, repeat the call with rng={self._spec.seed}."
        return (
            "To draw that batch again:\n"
            f"    rng = {stream_code(self._spec.seed, key)}\n"
            f"    for n in {sizes}:\n"
            f"        samples = sampler(rng, n{keywords})"
        )


def _blame(error: BaseException) -> Error:
    """The user's part of the traceback, as text: their exception may not survive pickling."""
    report = traceback.TracebackException.from_exception(error)
    users = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    if isinstance(error, Error) and not users:  # a source's own check
        return error
    report.stack[:] = users
    return SamplerError("The sampler raised an exception.\n\n" + "".join(report.format()).rstrip())


def _sum(samples: Samples) -> float:
    return float(np.count_nonzero(samples) if samples.dtype == bool else samples.sum(dtype=float))


def _up_to_crossing(samples: Samples, crossing: Crossing, total: float) -> Samples:
    sums = crossing.before + (total + np.cumsum(samples, dtype=float))
    # The batch's sum crossed. If rounding leaves the running sum just short, its peak stands in.
    return samples[: int(np.searchsorted(sums, min(crossing.threshold, sums[-1]))) + 1]

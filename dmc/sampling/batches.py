"""Calling a source for one batch, and noticing the bad habits that show at once."""

import itertools
import os
import threading
import time
import traceback
from pathlib import Path

import numpy as np
from numpy.random import Generator

from dmc.errors import Error, SamplerError
from dmc.reductions.sums import Sums
from dmc.rules.relative import several_outputs
from dmc.rules.requests import NEGLIGIBLE, Look, Role
from dmc.sampling import checks
from dmc.sampling.second_look import drawer_for
from dmc.sampling.source import Abandoned, Batch, Binding, Drawable, Outputs
from dmc.sampling.spec import StageSpec
from dmc.sampling.streams import stream_code
from dmc.values import Samples

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_OF_CHECKS = (Look.KEY, Look.FIRST_CALL, Look.ALONE, NEGLIGIBLE)
_REPEATS = 20  # a sound sampler repeats a varied batch this often with probability below 1e-12


class Batches:
    """Draws the batches of one stage, and counts the work."""

    def __init__(self, source: Drawable, spec: StageSpec, stop: threading.Event) -> None:
        self._source, self._spec, self._stop = source, spec, stop
        self.outputs, self.shape = Outputs(spec.names), spec.shape
        tuning, checking = spec.draw.tuning, spec.draw.role is Role.CHECK
        shared = spec.parameters, tuning, spec.seed, spec.point, spec.batch
        binding = Binding(*shared, self.outputs, stop, spec.support)
        self._is_stopping = isinstance(spec.draw.reduce, Sums)
        self._draw = drawer_for(source, binding, spec.draw.role)
        self.may_misuse_rng = source.uses_rng and not checking
        self._last_head = b""
        self.sizes: list[int] = []  # of the calls for the current block
        self.n_drawn = self.n_values = self.n_calls = 0
        self.sampler_seconds = 0.0

    def draw(self, rng: Generator, n: int, position: int) -> Batch:
        batch = self._call(rng, n, position)
        if len(self.sizes) == 1 and self.may_misuse_rng:
            self._refuse_repeated_head(batch.samples)
        self.n_drawn += n
        self.n_values += batch.samples.size
        self.n_calls += 1
        return batch

    def refuse_self_seeding(self, rng: Generator) -> None:
        """The samples vary though the stream is untouched: do they vary from call to call?"""
        n = max(self.sizes)
        first = self._call(rng, n, 0).samples.copy()
        repeats = (np.array_equal(first, self._call(rng, n, 0).samples) for _ in range(_REPEATS))
        if np.any(first != first[0]) and all(repeats):
            raise checks.repeated_batches()

    def how_to_repeat(self, key: tuple[int, ...]) -> str:
        """How a user can meet the last batch again, which came from the stream `key`."""
        if not self._source.is_called_directly:
            return f"To meet that batch again, repeat the call with rng={self._spec.seed}."
        runs = ((n, len(list(calls))) for n, calls in itertools.groupby(self.sizes))
        sizes = " + ".join(f"[{n}]" + f" * {times}" * (times > 1) for n, times in runs)
        given = {**self._spec.draw.tuning, **self._spec.parameters}
        keywords = "".join(f", {name}={v!r}" for name, v in given.items() if name not in _OF_CHECKS)
        return (
            "To draw that batch again:\n"
            f"    rng = {stream_code(self._spec.seed, key)}\n"
            f"    for n in {sizes}:\n"
            f"        samples = sampler(rng, n{keywords})"
        )

    def _call(self, rng: Generator, n: int, position: int) -> Batch:
        if self._stop.is_set():
            raise Abandoned
        self.sizes.append(n)
        started = time.perf_counter()
        try:
            returned = self._draw(rng, n, position)
        except Abandoned:
            raise
        except BaseException as error:  # sys.exit() in a sampler must not end the worker
            raise _blame(error) from None
        self.sampler_seconds += time.perf_counter() - started
        samples, side = batch = self.outputs.batch(returned, n)
        if self._is_stopping:
            samples = self._one_output(checks.as_samples(samples, n, None))
        samples = checks.as_samples(samples, n, self.shape)
        self.shape = samples.shape[1:]
        return batch if samples is batch.samples else Batch(samples, side)

    def _one_output(self, samples: Samples) -> Samples:
        if samples.ndim == 1:
            return samples
        if samples.shape[1] > 1 or not self.outputs.names:
            raise several_outputs("A method that draws until a sum is reached")
        return samples[:, 0]

    def _refuse_repeated_head(self, samples: Samples) -> None:
        """Two streams never begin with the same 16 distinct samples, in the same order."""
        head = samples[:32]
        last, self._last_head = self._last_head, head.tobytes()
        if last == self._last_head and len(np.unique(head, axis=0)) >= 16:
            raise checks.repeated_batches()


def _blame(error: BaseException) -> Error:
    """The user's part of the traceback, as text: their exception may not survive pickling."""
    report = traceback.TracebackException.from_exception(error)
    users = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    if isinstance(error, Error) and not users:  # a source's own check
        return error
    report.stack[:] = users
    return SamplerError(
        "The sampler raised an exception.\n\n" + "".join(report.format()).rstrip(),
        cause="".join(report.format_exception_only()).rstrip(),
    )

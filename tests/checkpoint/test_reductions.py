"""A reduction that dmc has never heard of runs, and resumes, with no change to dmc."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import dmc
from dmc.reductions.moments import Moments
from dmc.reductions.reduction import Reduction
from dmc.rules.protocol import Method, Outcome, normal_band
from dmc.rules.requests import Draw, Role


class Faces(NamedTuple):
    moments: Moments
    counts: np.ndarray = 0

    def merge(self, other):
        return Faces(self.moments.merge(other.moments), self.counts + other.counts)


@dataclass(frozen=True)
class CountFaces(Reduction):
    sides: int
    kind = Faces

    def of(self, samples, moments):
        return Faces(moments, np.bincount(samples, minlength=self.sides).reshape(2, -1))


@dataclass(frozen=True)
class Histogram(Method):
    proved = False

    def assumption(self, goal):
        return "None."

    def rule(self, goal):
        moments, counts = yield Draw(60_000, Role.ANSWER, CountFaces(6), name="any name at all")
        return Outcome(normal_band(moments, goal.alpha), True, moments, details={"faces": counts})


def test_a_new_reduction_is_stored_and_resumed(work, path):
    def run(**options):
        return dmc.estimate(
            lambda rng, n: rng.integers(6, size=n), abs_tol=1, method=Histogram(), rng=1, **options
        )

    resumed, attempts = work.stumble(lambda: run(checkpoint=path))
    assert (attempts > 2, work.samples) == (True, resumed.n_samples)
    counts = resumed.details["faces"]
    assert (counts.shape, counts.sum()) == ((2, 3), 60_000)
    assert run().to_dict()["details"] == run(checkpoint=path).to_dict()["details"]
    assert np.array_equal(counts, run().details["faces"])

"""Answers a rule's requests with exactly simulated moments, so that a run takes microseconds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from dmc.reductions.moments import EMPTY, Moments
from dmc.reductions.sums import Tally
from dmc.rules.driver import drive
from dmc.rules.history import History
from dmc.rules.protocol import Goal
from dmc.rules.requests import Allowance, AskBudget, AskHistory, Draw, DrawUntil
from dmc.theory.tolerance import Tolerance
from dmc.values import every, some


@dataclass(frozen=True)
class TwoPoint:
    """`high` with probability p, else `low`. A binomial count gives a sample's exact moments."""

    p: float
    low: float = 0.0
    high: float = 1.0

    @classmethod
    def standard(cls, p, mean=0.0):
        """With σ = 1."""
        return cls(p, mean - math.sqrt(p / (1 - p)), mean + math.sqrt((1 - p) / p))

    @classmethod
    def at_kurtosis(cls, kurtosis, mean=0.0):
        """The most skewed law that a kurtosis bound allows."""
        return cls.standard((1 - math.sqrt(1 - 4 / (kurtosis + 3))) / 2, mean)

    @property
    def mean(self):
        return self.low + self.p * (self.high - self.low)

    def moments(self, rng, n):
        return self._of(int(rng.binomial(n, self.p)), n)

    def tally(self, rng, draw):
        """Only for low = 0: the sum reaches the threshold at a known number of hits."""
        needed = math.ceil(draw.threshold / self.high) if draw.threshold < math.inf else None
        if needed is None:
            hits, n = int(rng.binomial(draw.size, self.p)), draw.size
        else:
            hits, n = needed, needed + int(rng.negative_binomial(needed, self.p))
        if n > draw.size:  # the earlier hits lie uniformly before the last
            hits, n = _hits_among_first(rng, needed - 1, n - 1, draw.size), draw.size
        return Tally(self._of(hits, n), hits * self.high, hits == needed)

    def _of(self, hits, n):
        parts = [
            Moments(hits, self.high, 0.0, 0.0, 0.0),
            Moments(n - hits, self.low, 0.0, 0.0, 0.0),
        ]
        return parts[0].merge(parts[1])


def _hits_among_first(rng, hits, n, first):
    if n < 10**9:  # NumPy's limit; beyond it, hits are few in these tests
        return int(rng.hypergeometric(hits, n - hits, first))
    return int(np.count_nonzero(rng.choice(n, hits, replace=False) < first))


@dataclass(frozen=True)
class Normal:
    """σ = 1. Mean and variance have their exact laws; the kurtosis, which only plans, is 3."""

    mean: float = 0.0

    def moments(self, rng, n):
        spread = math.sqrt(rng.chisquare(n - 1) / n) if n > 1 else 0.0
        return Moments(n, self.mean + rng.standard_normal() / math.sqrt(n), spread, 0.0, 3.0)


@dataclass(frozen=True)
class Outputs:
    """Independent outputs, which is the hardest case for a joint promise."""

    laws: tuple

    @property
    def mean(self):
        return np.array([law.mean for law in self.laws])

    def moments(self, rng, n):
        columns = np.array([law.moments(rng, n)[1:] for law in self.laws]).T
        return Moments(n, *columns)


def simulate(method, law, rng, *, abs_tol=0.0, rel_tol=0.0, alpha=0.01, max_samples=None):
    """One run. Returns its outcome, and the (name, size) of every stage."""
    goal = Goal(Tolerance(abs_tol, rel_tol), alpha, max_samples, limit=10**15)
    method.check(goal)
    rule, answer, stages = drive(method, goal), None, []

    def serve(draw):
        if isinstance(draw, DrawUntil):
            reply = law.tally(rng, draw)
        else:
            moments = law.moments(rng, draw.size) if draw.size else EMPTY
            reply = draw.reduce.from_record({"moments": moments})
        stages.append((draw.label, getattr(reply, "moments", reply).n))
        return reply

    while True:
        try:
            request = rule.send(answer)
        except StopIteration as stop:
            return stop.value, stages
        if isinstance(request, AskBudget):
            answer = Allowance(max_samples - total(stages))
        elif isinstance(request, AskHistory):
            answer = History()
        elif isinstance(request, Draw):
            answer = serve(request)
        else:
            answer = tuple(map(serve, request)) if type(request) is tuple else None


def total(stages):
    return sum(size for _, size in stages)


def count_misses(method, law, runs, seed=0, **goal):
    """Runs whose interval misses the mean, or that claim a tolerance which they do not keep."""
    rng = np.random.default_rng(seed)
    mean = law.mean
    allowed = np.maximum(goal.get("abs_tol", 0), goal.get("rel_tol", 0) * np.abs(mean))
    misses = 0
    for _ in range(runs):
        outcome, stages = simulate(method, law, rng, **goal)
        value, low, high = outcome.interval
        assert outcome.met or "max_samples" in goal
        assert total(stages) <= goal.get("max_samples", math.inf)
        inside = every((low <= mean) & (mean <= high))
        promised = outcome.met and getattr(method, "criterion", None) != "rmse"
        misses += not inside or (promised and some(abs(value - mean) > allowed))
    return misses


def too_many(misses, runs, alpha):
    """A one-sided binomial test of "misses have probability at most alpha", at level 0.001."""
    return stats.binom.sf(misses - 1, runs, alpha) < 1e-3

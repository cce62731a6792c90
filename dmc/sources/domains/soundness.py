"""SciPy laws whose draws contradict their own distribution function, and how to draw those.

The verdict depends on the law alone. It takes nothing from the run's seed, and its one statistical
test has a stream of its own and a threshold that a sound law does not come near.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

_TRIAL = 1 << 14
_RANKS = np.unique([0, 3, 15, 63, 255, *range(1023, _TRIAL // 2, 1024)])
_FALSE_ALARM = 1e-15  # for each rank
_LONGEST_SUM = 1 << 16  # of a discrete law's probabilities, which SciPy adds up one by one
# SciPy folds the draws of these onto one turn of the circle, whatever their loc and scale.
_TURNS = {"vonmises": -math.pi, "vonmises_line": -math.pi, "wrapcauchy": 0.0}


@dataclass(frozen=True, eq=False)
class ByQuantiles:
    """A law that is drawn as its quantile function at uniform points."""

    law: Any

    def ppf(self, probability: np.ndarray) -> np.ndarray:
        return self.law.ppf(probability)

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return self.ppf((random_state.integers(2**52, size=size) + 0.5) * 2.0**-52)


class Unfolded(ByQuantiles):
    """A law on the circle, drawn before SciPy folds it. Its quantiles take milliseconds each."""

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        from scipy.stats import rv_continuous

        law = self.law
        return rv_continuous.rvs(
            law.dist, *law.args, **law.kwds, size=size, random_state=random_state
        )


def made_sound(law: Any) -> Any:
    """The law itself, or a stand-in whose draws follow its distribution function."""
    from scipy.stats import rv_continuous, rv_discrete

    family = getattr(law, "dist", law)
    # A table of values, which has `xk`, is drawn through its quantiles already.
    if not isinstance(family, rv_continuous | rv_discrete) or hasattr(family, "xk"):
        return law
    with np.errstate(all="ignore"):
        if _is_folded(law):
            return Unfolded(law)
        return ByQuantiles(law) if _is_truncated(law) or _fails_trial(law) else law


def _is_folded(law: Any) -> bool:
    start = _TURNS.get(getattr(getattr(law, "dist", None), "name", ""))
    if start is None:
        return False
    return max(law.cdf(start), 1 - law.cdf(start + 2 * math.pi)) > 1e-12


def _is_truncated(law: Any) -> bool:
    """SciPy casts a discrete law's draws to integers, even if `loc` has a fraction."""
    return hasattr(law, "pmf") and law.ppf(0.5) % 1 != 0


def _fails_trial(law: Any) -> bool:
    """Whether trial draws contradict the distribution function, and the quantiles do not."""
    from scipy.stats import rv_continuous, rv_discrete

    family = type(getattr(law, "dist", law))
    # `_rvs` and `_cdf` are the hooks that SciPy documents for subclasses.
    if family.rvs is rv_continuous.rvs and family._rvs is rv_continuous._rvs:
        return False  # SciPy draws it through its quantiles already
    draws = np.sort(law.rvs(size=_TRIAL, random_state=np.random.default_rng(0))).astype(float)
    points = np.unique(draws[[*_RANKS, *(-1 - _RANKS)]])
    if getattr(family, "_cdf", None) is rv_discrete._cdf:
        points = points[points - law.support()[0] < _LONGEST_SUM]
    if not points.size:
        return False
    below, up_to = _levels(law, points)
    too_many = _surprise(np.searchsorted(draws, points, "right"), up_to)
    too_few = _surprise(_TRIAL - np.searchsorted(draws, points), 1 - below)
    contradicted = (np.fmax(too_many, too_few) > -math.log(_FALSE_ALARM)).any()
    return bool(contradicted) and _quantiles_agree(law)


def _surprise(counts: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Chernoff's bound on −ln P(at least these counts), allowing for SciPy's rounding."""
    from scipy.special import rel_entr

    share, chance = counts / _TRIAL, np.clip(probabilities + 1e-5, 1e-5, 1)
    divergence = rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)
    return np.where(share > chance, _TRIAL * divergence, 0.0)


def _levels(law: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(X < x) and P(X ≤ x), where x stands for every number that rounds or underflows to it."""
    ends = np.abs(law.support())
    slack = 1e-12 * (abs(points) + ends[np.isfinite(ends)].sum()) + 1e-300
    if hasattr(law, "pmf"):
        return law.cdf(points - 1 - np.floor(slack)), law.cdf(points + np.floor(slack))
    return law.cdf(points - slack), law.cdf(points + slack)


def _quantiles_agree(law: Any) -> bool:
    levels = np.array([0.1, 0.5, 0.9])
    try:
        below, up_to = _levels(law, law.ppf(levels))
    except RuntimeError:  # SciPy's search for a quantile gave up
        return False
    return bool(np.all((below - 1e-6 <= levels) & (levels <= up_to + 1e-6)))

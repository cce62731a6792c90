"""How the means of a multilevel sum's corrections fall, and so what lies beyond the finest level.

Nothing here is proved. As in Giles, "Multilevel Monte Carlo path simulation" (2008), the means are
taken to fall by a constant ratio from level to level.
"""

import math
from typing import NamedTuple

import numpy as np

_FITTED_LEVELS = 3  # coarser ones are seldom on the final slope yet
_RATIOS = 2.0 ** -np.arange(0.05, 6, 0.05)
_USUAL_RATIO = 0.5  # that of a first-order scheme whose step is halved
_SLOW_RATIO = math.sqrt(0.5)  # that of a barrier that is watched only at the steps


class Tail(NamedTuple):
    """The sum of the corrections beyond the finest level."""

    bias: float  # its size
    ratio: float  # of each correction's mean to the one before
    is_clear: bool  # whether it stands out from the sampling error

    def levels_to(self, allowed: float) -> int:
        """How many more levels bring the bias down to `allowed`."""
        return math.ceil(math.log(allowed / self.bias) / math.log(self.ratio))


def tail_of(means: np.ndarray, errors: np.ndarray) -> Tail:
    """Extrapolate the means of levels 1, 2, …, which have these standard errors."""
    means, errors = means[-_FITTED_LEVELS:], errors[-_FITTED_LEVELS:]
    if not (unit := float(np.max(np.abs(means), initial=0.0))):
        return Tail(0.0 if means.size else math.nan, _USUAL_RATIO, False)
    means, errors = means / unit, np.maximum(errors / unit, 1e-6)
    # For each ratio, weighted least squares gives the finest level's mean.
    shapes = _RATIOS[:, None] ** np.arange(1 - means.size, 1) / errors
    precisions = np.sum(shapes**2, axis=1)
    lasts = shapes @ (means / errors) / precisions
    misfits = np.sum((means / errors - lasts[:, None] * shapes) ** 2, axis=1)
    # Of the ratios that the samples cannot tell apart, the one nearest to the usual is taken.
    distances = np.where(misfits <= misfits.min() + 2, abs(_RATIOS - _USUAL_RATIO), math.inf)
    best = int(np.argmin(distances))
    ratio, fitted = float(_RATIOS[best]), abs(float(lasts[best]))
    # A finest level that is larger than the fit, as after a change of sign, speaks for itself.
    if (last := float(abs(means[-1]) - 2 * errors[-1])) > fitted:
        ratio = max(ratio, last / max(abs(float(means[-2])), last / _SLOW_RATIO))
    is_clear = fitted * math.sqrt(precisions[best]) > 4 or last > 2 * errors[-1]
    return Tail(unit * max(fitted, last) * ratio / (1 - ratio), ratio, bool(is_clear))

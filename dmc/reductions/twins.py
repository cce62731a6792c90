"""What a block keeps to show whether equal values come together in one call."""

import numpy as np

from dmc.values import Samples

_MOST_ROWS, _MOST_NUMBERS = 512, 1 << 13
_LEAST_TWINS = 8  # Fewer repeated values in a call can hardly prove anything.


def twins_of(samples: Samples) -> np.ndarray | None:
    """A row for each output, of samples from fixed positions, if many of their values repeat.

    The positions are at the start and at the middle, where antithetic halves have their partners.
    """
    n, half = len(samples), _MOST_ROWS // 2
    if n < 4 * _LEAST_TWINS or samples.dtype == bool:
        return None
    if n > _MOST_ROWS:
        samples, n = np.concatenate([samples[:half], samples[n // 2 :][:half]]), _MOST_ROWS
    rows = np.sort(samples.reshape(n, -1).T[: _MOST_NUMBERS // n])
    same = rows[:, 1:] == rows[:, :-1]
    if np.count_nonzero(same) < _LEAST_TWINS:
        return None
    # An output of a few values, each of which comes often, has them in both calls in any case.
    ties = same.sum(axis=1)
    return rows.astype(float) if ((ties >= _LEAST_TWINS) & (5 * ties <= 4 * n)).any() else None

"""One output's finite samples, counted into bins or picked out beyond a mark.

Both compare in double precision, whatever the samples' type.
"""

from typing import Any

import numpy as np

from dmc.kernels.loader import Loop, is_readable, require_same
from dmc.values import Samples

_TRIAL, _CROWD = 512, 16  # A bin is crowded if it takes 16 of the first 512 samples.

# For each bin: its count, its least sample and its greatest. An empty bin has ∞ and −∞.
Counted = tuple[np.ndarray, np.ndarray, np.ndarray]


def count_in_bins(samples: Samples, edges: np.ndarray) -> Counted:
    """There is a bin from each of the ascending edges up to the next, and one on each side."""
    module = BINS.get()
    if module and is_readable(samples):
        return _compiled_counts(module, samples, edges)
    return _masked_counts(samples, edges)


def excesses(samples: Samples, mark: float) -> np.ndarray:
    """The amounts by which samples exceed a finite mark, for those that do, in their order."""
    module = BINS.get()
    if module and is_readable(samples):
        return _compiled_excesses(module, samples, mark)
    return _masked_excesses(samples, mark)


def _masked_counts(samples: Samples, edges: np.ndarray) -> Counted:
    """Sorting is slow, so samples within the bounds of a crowded bin's first are only counted."""
    values = np.ascontiguousarray(samples, dtype=float)
    head, rest = values[:_TRIAL], values[_TRIAL:]
    counts, least, greatest = _sorted_counts(head, edges)
    if not len(rest):
        return counts, least, greatest
    counted = np.zeros(len(rest), dtype=bool)
    for crowded in np.flatnonzero(counts >= _CROWD):
        within = (rest >= least[crowded]) & (rest <= greatest[crowded])
        counts[crowded] += np.count_nonzero(within)
        counted |= within
    more, lows, highs = _sorted_counts(rest[(~counted).nonzero()], edges)
    return counts + more, np.minimum(least, lows), np.maximum(greatest, highs)


def _sorted_counts(samples: Samples, edges: np.ndarray) -> Counted:
    # The two infinities at the end give the empty bins their bounds.
    ordered = np.concatenate([samples, [np.inf, -np.inf]], dtype=float)
    ordered[:-2].sort()
    cuts = np.concatenate([[0], ordered[:-2].searchsorted(edges), [len(samples)]])
    counts = cuts[1:] - cuts[:-1]
    first, last = np.where(counts, cuts[:-1], -2), np.where(counts, cuts[1:] - 1, -1)
    # Adding 0 drops the sign of a zero, which would depend on how the sort breaks ties.
    return counts, ordered[first] + 0.0, ordered[last] + 0.0


def _masked_excesses(samples: Samples, mark: float) -> np.ndarray:
    values = samples.astype(float, copy=False)
    return values[(values > mark).nonzero()] - mark


def _compiled_counts(module: Any, samples: Samples, edges: np.ndarray) -> Counted:
    counts, bounds = np.empty(len(edges) + 1, dtype=np.int64), np.empty((2, len(edges) + 1))
    module.count_in_bins(samples, edges, counts, bounds)
    return counts, bounds[0], bounds[1]


def _compiled_excesses(module: Any, samples: Samples, mark: float) -> np.ndarray:
    out = np.empty(len(samples))
    return out[: module.excesses(samples, mark, out)]


def _prepare(module: Any) -> Any:
    """Compare on samples that tie with the edges and with the mark, and have zeros of each sign."""
    samples = (np.random.Generator(np.random.SFC64(1)).random(1500) - 0.5).round(2)
    edges = np.arange(-5, 20) / 100
    require_same("sort", _compiled_counts(module, samples, edges), _masked_counts(samples, edges))
    require_same("a mask", _compiled_excesses(module, samples, 0.3), _masked_excesses(samples, 0.3))
    return module


BINS = Loop(_prepare)

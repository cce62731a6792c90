"""How the sums of a pilot move a map's edges. It affects only the cost, never the confidence.

`squares` has a row for each axis, with each bin's sum of squared weighted values.
"""

import math

import numpy as np

from dmc.kernels.maps import BINS, FLAT_EDGES

_GROUPS = 16
_RANK_THRESHOLD = 55  # a χ² of _GROUPS − 1 degrees exceeds it once in 600,000 times
_GROWTH = 2.5  # about the most by which a bin is wider than its neighbour
_RESOLUTION = 2.0**-30  # the least width of a bin, relative to its upper edge


def uneven_axes(squares: np.ndarray, effective: float) -> np.ndarray:
    """Which axes differ from flat by more than noise, in a pilot of this effective size.

    The scatter of the sums shows a peak that lies in few bins. Their ranks (Kruskal and Wallis)
    show a trend even while one point outweighs all the others.
    """
    shares = squares / squares.sum(axis=1, keepdims=True)
    scatter = np.square(shares - 1 / BINS).sum(axis=1) * effective
    ordered = np.sort(squares, axis=1)
    ranks = np.array([row.searchsorted(own) for row, own in zip(ordered, squares, strict=True)])
    groups = ranks.reshape(len(ranks), _GROUPS, -1).mean(axis=2)
    return (scatter > 2.5) | (groups.var(axis=1) * BINS > _RANK_THRESHOLD * ranks.var(axis=1))


def is_useful(edges: np.ndarray, squares: np.ndarray) -> bool:
    """Whether the second moment would be larger with this axis flat."""
    return bool((squares / (np.diff(edges) * BINS)).sum() > 1.002 * squares.sum())


def refined(edges: np.ndarray, squares: np.ndarray, trust: float) -> np.ndarray:
    """Lepage's step: smooth the sums, damp them, and give each bin an equal part of the result.

    Without damping one lucky point would capture the map. `trust`, from 0 to 1, adds that much of
    the undamped step, which is safe when many points share the sums.
    """
    padded = np.pad(squares, 1, mode="edge")
    smooth = padded[:-2] + 6 * padded[1:-1] + padded[2:]
    shares = np.maximum(smooth / smooth.sum(), 1e-300)
    damped = np.sqrt((1 - shares) / -np.log(shares))
    parts = damped * np.maximum(shares, 1e-6) ** (trust / 3)
    cumulative = np.append(0, np.cumsum(parts))
    return graded(np.interp(FLAT_EDGES * cumulative[-1], cumulative, edges))


def graded(edges: np.ndarray) -> np.ndarray:
    """Edges whose bins widen gradually.

    Otherwise the rim of a region where the integrand jumps to 0 would share one wide bin with all
    that lies beyond, and the few points that fell on that rim would have enormous weights.
    """
    edges = _resolved(edges)
    widths = np.diff(edges)
    steps = np.cumsum(_GROWTH ** np.arange(1, 60))
    rising = edges[1:-1, None] + widths[:-1, None] * steps
    falling = edges[1:-1, None] - widths[1:, None] * steps
    middles = (edges[:-1] + edges[1:])[:, None] / 2
    cuts = [edges, rising[rising < middles[1:]], falling[falling > middles[:-1]]]
    fine = np.sort(np.concatenate(cuts))
    return _resolved(np.interp(FLAT_EDGES, np.linspace(0, 1, len(fine)), fine))


def bump(centre: float, width: float) -> np.ndarray:
    """The edges of a normal law with this centre and width, both in normal scores."""
    from scipy.special import ndtr, ndtri

    return graded(ndtr(centre + width * ndtri(FLAT_EDGES)))


def clearness(total: np.ndarray, noise: float) -> float:
    """A sum of vectors' squared length over the sum of theirs, or 0 if that could be chance."""
    ratio, dimension = float(np.square(total).sum()) / max(noise, 1e-300), len(total)
    return ratio if ratio > 1 + 5 * math.sqrt(2 / dimension) + 10 / dimension else 0.0


def unit_vector(vector: np.ndarray) -> np.ndarray:
    return vector / math.hypot(*vector)


def _resolved(edges: np.ndarray) -> np.ndarray:
    """Edges from exactly 0 to exactly 1, with many floating-point numbers in each bin."""
    edges = np.concatenate([[0], np.maximum(edges[1:-1], 1e-100), [1]])
    scales = (1 - _RESOLUTION) ** np.arange(BINS, -1, -1)
    return np.minimum.accumulate((edges / scales)[::-1])[::-1] * scales

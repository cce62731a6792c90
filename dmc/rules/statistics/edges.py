"""Where to put the edges of bins, so that they are fine wherever a quantile is likely to lie.

Any edges give an interval that holds. These only keep it from being wider than it need be.
"""

import numpy as np

from dmc.reductions.histogram import Ranked

_MOST_IN_ALL, _MOST_EACH, _LEAST_EACH = 1 << 15, 1 << 10, 1 << 6
_STEPS = 2.0 ** np.arange(-40, 0)


def edges_each(entries: int) -> int:
    """How many edges each level of each output gets."""
    return min(max(_MOST_IN_ALL // entries, _LEAST_EACH), _MOST_EACH)


def edges_around(ranked: Ranked, level: float, reach: float, count: int) -> np.ndarray:
    """About `count` edges within `reach` standard errors of the level, closest in the middle."""
    centre = ranked.n * level
    distance = reach * (np.sqrt(centre * (1 - level)) + 1)
    # Only arithmetic is used, as the last bits of other functions depend on the processor.
    even = np.linspace(-1, 1, count)
    ranks = centre + distance * even * (0.4 + 0.6 * even * even)
    whole = np.floor(ranks)
    below, above = ranked.near(whole), ranked.near(whole + 1)
    inside = below + (ranks - whole) * (above - below)
    low, high = inside[0], inside[-1]
    atoms = ranked.atoms(low, high)[: count // 4]
    parts = [inside, atoms, np.nextafter(atoms, np.inf)]
    for end in ranks[0], ranks[-1]:
        parts.append(_beyond(ranked, end, high - low, count // 4))
    return np.concatenate(parts)


def _beyond(ranked: Ranked, rank: float, span: float, count: int) -> np.ndarray:
    """Further edges for an end of the bracket that lies off the samples, or in an outer bin."""
    if not 1 <= rank <= ranked.n:
        steps = np.linspace(0, 1, count)
        outward = span * steps * (1 + 30 * steps * steps)
        return ranked.least[0] - outward if rank < 1 else ranked.greatest[-1] + outward
    position = ranked.bin_of(rank)
    if 0 < position < len(ranked.counts) - 1 and ranked.counts[position] < ranked.n / 64:
        return np.empty(0)
    # The samples may crowd at either end of so large a bin, on a scale that is not known.
    low, high = ranked.least[position], ranked.greatest[position]
    steps = (high - low) * _STEPS
    return np.concatenate([np.linspace(low, high, count), low + steps, high - steps])

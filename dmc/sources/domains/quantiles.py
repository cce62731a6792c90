"""The quantiles of SciPy's laws of one coordinate. Those of a discrete law come from a table.

SciPy takes from 2 to 200 µs for each, and fails near 1 for a law whose probabilities it adds up.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

_WIDTHS = (1 << 4, 1 << 8, 1 << 12, 1 << 16)  # on each side of the median
_NOTHING = 2.0**-54  # No uniform point lies this near to 1.


class _Table(NamedTuple):
    values: np.ndarray
    levels: np.ndarray  # the distribution function at those


_TABLES: "WeakKeyDictionary[Any, _Table | None]" = WeakKeyDictionary()


def quantile(law: Any, probability: Any) -> Any:
    return law.ppf(probability) if hasattr(law, "ppf") else law.icdf(probability)


def quantiles(law: Any, probabilities: np.ndarray) -> np.ndarray:
    """The same for many probabilities."""
    if not _is_discrete(law) or not (table := _table(law)):
        return quantile(law, probabilities)
    return table.values.take(np.searchsorted(table.levels, probabilities), mode="clip")


def is_searched_for(law: Any) -> bool:
    """Whether SciPy finds each quantile by a search, which takes up to many milliseconds."""
    from scipy.stats import rv_continuous, rv_discrete

    # `_ppf` is the hook that SciPy documents for a family that has a formula for its quantiles.
    hook = getattr(type(getattr(law, "dist", law)), "_ppf", None)
    return hook is rv_continuous._ppf or (hook is rv_discrete._ppf and not _table(law))


def has_tail_beyond_reach(law: Any) -> bool:
    """Whether a far quantile would make SciPy add up more probabilities than memory holds."""
    return _is_discrete(law) and _is_summed(law) and law.support()[1] > 1e8 and not _table(law)


def _is_discrete(law: Any) -> bool:
    """A law that lists its values, as `xk`, has a table of its own."""
    from scipy.stats import rv_discrete

    family = getattr(law, "dist", law)
    return isinstance(family, rv_discrete) and not hasattr(family, "xk")


def _is_summed(law: Any) -> bool:
    from scipy.stats import rv_discrete

    return getattr(type(getattr(law, "dist", law)), "_cdf", None) is rv_discrete._cdf


def _table(law: Any) -> _Table | None:
    if law not in _TABLES:
        with np.errstate(all="ignore"):
            _TABLES[law] = next(filter(None, (_table_within(law, each) for each in _WIDTHS)), None)
    return _TABLES[law]


def _table_within(law: Any, width: int) -> _Table | None:
    """None unless the values within `width` of the median are all that can occur."""
    (low, high), median = law.support(), law.ppf(0.5)
    if median % 1 or abs(median) > 2**52:  # SciPy's `pmf` may round a shifted value off its step.
        return None
    values = np.arange(max(low, median - width), min(high, median + width) + 1, dtype=float)
    outer, is_end = law.pmf(values[[0, -1]]), values[[0, -1]] == [low, high]
    if not np.all(is_end | (outer * width < _NOTHING)):
        return None
    levels = np.cumsum(law.pmf(values)) if _is_summed(law) else law.cdf(values)
    # More than rounding may lie further out, beyond a gap.
    if not is_end.all() and not abs(levels[-1] - levels[0] + outer[0] - 1) < 1e-13:
        return None
    # Rounding may leave the last level below 1. What lies above it goes to the first such value.
    levels = np.maximum.accumulate(levels)
    last = levels.argmax() + 1
    return _Table(values[:last], levels[:last])

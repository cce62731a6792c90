"""Searches for the least value that is enough.

Each returns a value that passes its test, so rounding errs on the side of the guarantee. They
stand in for scipy.optimize, which does not promise that side and is slow to import.
"""

import math
from collections.abc import Callable
from functools import cache

# Stands for "no number of samples is enough", and keeps every count an integer.
UNREACHABLE = 10**30

_SIZES_PER_DOUBLING = 256


def least_integer(enough: Callable[[int], bool], start: int = 1) -> int:
    """The least integer from `start` that is enough, if all larger ones are too."""
    low, high = start - 1, start
    while not enough(high):
        if high >= UNREACHABLE:
            return UNREACHABLE
        low, high = high, min(2 * high + 1, UNREACHABLE)
    return _bisect(enough, low, high)


def least_size(enough: Callable[[int], bool]) -> int:
    """Like `least_integer`, on a grid of sizes 0.3 % apart, so that callers' caches hit."""
    beyond = 100 * _SIZES_PER_DOUBLING
    step = _bisect(lambda step: enough(_size_at(step)), -1, beyond)
    return min(_size_at(step), UNREACHABLE)


@cache
def _size_at(step: int) -> int:
    return math.ceil(2 ** (step / _SIZES_PER_DOUBLING))


def least_real(enough: Callable[[float], bool], low: float, high: float) -> float:
    """The least number in [low, high] that is enough, to the last digits; `high` if none is."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def minimise(cost: Callable[[float], float], low: float, high: float) -> float:
    """Where in [low, high] a function with one valley is least; a golden section in log x."""
    golden = (math.sqrt(5) - 1) / 2
    a, b = math.log(low), math.log(high)
    inner = a + golden * (b - a)
    least = cost(math.exp(inner))
    while abs(b - a) > 1e-7:
        other = b + golden * (a - b)
        if (value := cost(math.exp(other))) < least:
            b, inner, least = inner, other, value
        else:
            a, b = b, other
    return math.exp(inner)


def _bisect(enough: Callable[[int], bool], low: int, high: int) -> int:
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high

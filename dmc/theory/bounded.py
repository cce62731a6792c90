"""Half-widths for the mean of n samples that lie in a range of known `width`."""

import math

from dmc.values import Values


def hoeffding(n: int, risk: float, width: float) -> float:
    """Hoeffding's inequality, on both sides."""
    return width * math.sqrt(math.log(2 / risk) / (2 * n))


def empirical_bernstein(n: int, risk: float, width: float, std: Values) -> Values:
    """Maurer and Pontil's bound from the sample's own standard deviation, on both sides."""
    if n < 2:
        return std + math.inf
    level = math.log(4 / risk)
    return std * math.sqrt(2 * level / n) + 7 * width * level / (3 * (n - 1))

"""An Asian call under Heston's stochastic volatility, which has no closed form.

    python examples/heston.py [levels.png]

Level l takes 4·2^l Euler steps. A correction drives a fine and a coarse path with the same
Brownian increments, so their payoffs differ little, and few fine paths are needed. The variance is
cut off at zero wherever it is used: the "full truncation" of Lord, Koekkoek and van Dijk (2010).
"""

import sys

import numpy as np

import dmc

SPOT, RATE, MATURITY = 100.0, 0.05, 1.0
VARIANCE, REVERSION, VOLATILITY_OF_VARIANCE, CORRELATION = 0.04, 2.0, 0.3, -0.7
COARSEST_STEPS = 4


def payoff(increments, strike):
    """`increments` has the shape (steps, 2, paths): two independent Brownian motions."""
    steps, _, n = increments.shape
    step = MATURITY / steps
    log_return, variance, total = np.zeros(n), np.full(n, VARIANCE), np.full(n, 0.5)
    for own, other in increments:
        used = np.maximum(variance, 0)
        volatility = np.sqrt(used)
        log_return += (RATE - used / 2) * step + volatility * own
        shock = CORRELATION * own + np.sqrt(1 - CORRELATION**2) * other
        variance += REVERSION * (VARIANCE - used) * step
        variance += VOLATILITY_OF_VARIANCE * volatility * shock
        total += np.exp(log_return)
    average = SPOT * (total - np.exp(log_return) / 2) / steps  # by the trapezoidal rule
    return np.exp(-RATE * MATURITY) * np.maximum(average - strike, 0)


def correction(rng, n, level, strike=100.0):
    steps = COARSEST_STEPS * 2**level
    increments = rng.normal(0, np.sqrt(MATURITY / steps), (steps, 2, n))
    fine = payoff(increments, strike)
    if level == 0:
        return fine
    return fine - payoff(increments[::2] + increments[1::2], strike)


if __name__ == "__main__":
    with dmc.local_cluster():
        result = dmc.estimate(correction, method=dmc.Multilevel(finest=5), abs_tol=0.02, rng=1)
    print(result)
    for path in sys.argv[1:]:
        dmc.plot(result).figure.savefig(path)

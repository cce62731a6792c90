"""Corrections for an asset that follows geometric Brownian motion, and their exact means."""

import math
from statistics import NormalDist

import numpy as np

SPOT, RATE, VOLATILITY = 100.0, 0.05, 0.2
DISCOUNT = math.exp(-RATE)


def final_price(increments, milstein):
    step = 1 / increments.shape[1]
    growth = 1 + RATE * step + VOLATILITY * increments
    if milstein:
        growth += VOLATILITY**2 / 2 * (increments**2 - step)
    return SPOT * growth.prod(axis=1)


def correction_of(payoff, rng, n, level, milstein=False):
    increments = rng.standard_normal((n, 2**level)) * 2 ** (-level / 2)
    fine = payoff(final_price(increments, milstein))
    if level == 0:
        return fine
    return fine - payoff(final_price(increments[:, ::2] + increments[:, 1::2], milstein))


def call(rng, n, level, strike=100.0, milstein=False):
    return correction_of(lambda s: DISCOUNT * np.maximum(s - strike, 0), rng, n, level, milstein)


def digital(rng, n, level, milstein=False):
    return correction_of(lambda s: DISCOUNT * (s > 100), rng, n, level, milstein)


def powers(rng, n, level, milstein=False):
    both = correction_of(lambda s: np.array([s, s * s]), rng, n, level, milstein)
    return {"price": both[0], "square": both[1]}


def exact_powers(level, milstein=False):
    """The steps are independent factors, so the scheme's own moments have a closed form."""
    steps = 2**level
    mean = 1 + RATE / steps
    square = mean**2 + VOLATILITY**2 / steps + milstein * VOLATILITY**4 / 2 / steps**2
    return np.array([SPOT * mean**steps, SPOT**2 * square**steps])


def black_scholes(strike=100.0):
    """The limits of `call` and `digital`."""
    low = (math.log(SPOT / strike) + RATE) / VOLATILITY - VOLATILITY / 2
    chance = DISCOUNT * NormalDist().cdf(low)
    return SPOT * NormalDist().cdf(low + VOLATILITY) - strike * chance, chance

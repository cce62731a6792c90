"""The price of a European call over strike and volatility, each cell to within two cents.

python examples/option_surface.py [PICTURE.png]
"""

import sys

import numpy as np
from scipy.special import ndtr

import dmc

SPOT, RATE = 100.0, 0.03  # the option expires in a year


def call(rng, n, strike=100.0, volatility=0.2):
    """Discounted payoffs under geometric Brownian motion."""
    final = SPOT * np.exp(RATE - volatility**2 / 2 + volatility * rng.standard_normal(n))
    return np.exp(-RATE) * np.maximum(final - strike, 0)


def black_scholes(strike, volatility):
    d = (np.log(SPOT / strike) + RATE) / volatility + volatility / 2
    return SPOT * ndtr(d) - strike * np.exp(-RATE) * ndtr(d - volatility)


def draw(prices, path):
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    dmc.plot(prices, ax=left)
    for volatility in (0.1, 0.25, 0.4):
        dmc.plot(prices.sel(volatility=volatility), ax=right)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    grid = {"strike": range(80, 121, 5), "volatility": [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]}
    with dmc.local_cluster():
        prices = dmc.sweep(call, grid, abs_tol=0.02, simultaneous=True, rng=1)
    errors = abs(prices["value"] - black_scholes(prices["strike"], prices["volatility"]))
    print(prices["value"].to_pandas().round(2))
    print(f"Largest error against the Black-Scholes formula: {float(errors.max()):.4f}")
    if len(sys.argv) > 1:
        draw(prices, sys.argv[1])

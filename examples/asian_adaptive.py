"""The Asian call of asian_option.py as an integral over 32 normals, with a learned density.

dmc run examples/asian_adaptive.py:payoff --domain normals --points sobol --adapt --abs-tol 0.001
python examples/asian_adaptive.py
"""

import numpy as np
from scipy import stats

import dmc

normals = [stats.norm()] * 32


def payoff(z, spot=100.0, strike=100.0, volatility=0.5, rate=0.03, years=1.0):
    """The discounted payoff of each path, whose steps are driven by one row of z."""
    dt = years / z.shape[1]
    log_returns = (rate - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z
    prices = spot * np.exp(log_returns.cumsum(axis=1))
    return np.exp(-rate * years) * np.maximum(prices.mean(axis=1) - strike, 0)


if __name__ == "__main__":
    print(dmc.integrate(payoff, normals, points="sobol", adapt=True, abs_tol=0.01))

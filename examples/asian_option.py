"""The price of an arithmetic Asian call, which has no closed form.

dmc run examples/asian_option.py:payoff --abs-tol 0.005
python examples/asian_option.py
"""

import numpy as np

import dmc


def payoff(rng, n, spot=100.0, strike=100.0, volatility=0.5, rate=0.03, years=1.0, steps=32):
    """n discounted payoffs of a call on the average of `steps` evenly spaced prices."""
    dt = years / steps
    log_returns = rng.normal((rate - volatility**2 / 2) * dt, volatility * np.sqrt(dt), (n, steps))
    prices = spot * np.exp(log_returns.cumsum(axis=1))
    return np.exp(-rate * years) * np.maximum(prices.mean(axis=1) - strike, 0)


if __name__ == "__main__":
    with dmc.local_cluster():
        print(dmc.estimate(payoff, abs_tol=0.02))

"""The value at risk and the expected shortfall of a portfolio, over the size of its hedge.

python examples/portfolio_risk.py [PICTURE.png]
"""

import sys

import numpy as np

import dmc

# The portfolio's shares follow an index, which moves by 2 % a day and has heavy tails.
WORTH, BETA, INDEX_VOLATILITY, OWN_VOLATILITY, DEGREES = 100.0, 0.8, 0.02, 0.006, 8
LEVELS = [0.95, 0.99]


def loss(rng, n, hedge=0.0):
    """A day's loss, with index futures sold for `hedge` times the portfolio's worth."""
    index = INDEX_VOLATILITY * np.sqrt(1 - 2 / DEGREES) * rng.standard_t(DEGREES, n)
    shares = BETA * index + OWN_VOLATILITY * rng.standard_normal(n)
    return -WORTH * (shares - hedge * index)


def over_hedges(statistic):
    hedges = {"hedge": [step / 10 for step in range(13)]}
    options = {"simultaneous": True, "common_random_numbers": True, "rng": 1}
    return dmc.sweep(loss, hedges, statistic=statistic, rel_tol=0.03, **options)


def draw(at_risk, shortfall, path):
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    levels = dmc.Quantile([0.01, *np.arange(1, 20) / 20, 0.99])
    dmc.plot(dmc.estimate(loss, statistic=levels, abs_tol=0.2, rng=1), ax=axes[0])
    dmc.plot(at_risk, ax=axes[1])
    dmc.plot(shortfall, ax=axes[2])
    for ax, title in zip(
        axes, ["Loss with no hedge", "Value at risk", "Expected shortfall"], strict=True
    ):
        ax.set_title(title)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    at_risk, shortfall = over_hedges(dmc.Quantile(LEVELS)), over_hedges(dmc.Shortfall(LEVELS))
    for title, result in (("Value at risk", at_risk), ("Expected shortfall", shortfall)):
        print(f"{title}\n{result['value'].to_pandas().round(2)}\n")
    best = shortfall["value"].sel(quantile=0.99).idxmin().item()
    print(f"The shortfall is least at a hedge of {best}; the portfolio's beta is {BETA}.")
    if len(sys.argv) > 1:
        draw(at_risk, shortfall, sys.argv[1])

"""What quantiles, shortfall and ratios cost: samples over the ideal count, and their rates.

python examples/benchmarks/quantiles.py [--quick]
"""

import numpy as np
from measuring import QUICK, median_seconds, report
from scipy.stats import norm

import dmc

Z = norm.ppf(0.995)
SEEDS = range(1 if QUICK else 15)
SCALE = 5 if QUICK else 1


def normal(rng, n):
    return rng.standard_normal(n)


def cost_and_customers(rng, n):
    """The ratio of their means is 2, and (cost − 2·customers)/E customers is standard normal."""
    customers = rng.exponential(size=n)
    return np.stack([2 * customers + rng.standard_normal(n), customers], axis=1)


def median_samples(sampler, tolerance, statistic=None):
    runs = (dmc.estimate(sampler, statistic=statistic, abs_tol=tolerance, rng=s) for s in SEEDS)
    return np.median([run.n_samples for run in runs])


def quantile_variance(level):
    """n times the variance of the sample quantile of n normals."""
    return level * (1 - level) / norm.pdf(norm.ppf(level)) ** 2


def shortfall_variance(level):
    t = norm.ppf(level)
    mean, square = norm.pdf(t) - t * (1 - level), (1 + t * t) * (1 - level) - t * norm.pdf(t)
    return (square - mean**2) / (1 - level) ** 2


def counts():
    cases = (dmc.Quantile(0.99), quantile_variance), (dmc.Shortfall(0.975), shortfall_variance)
    for statistic, variance in cases:
        for tolerance in (0.01 * SCALE, 0.002 * SCALE):
            ideal = variance(statistic.level) * (Z / tolerance) ** 2
            what = f"{statistic} of a normal to {tolerance:g}: samples over the ideal"
            report(what, median_samples(normal, tolerance, statistic) / ideal)
    for tolerance in (0.1, 0.01 * SCALE, 0.002 * SCALE):
        ratio = median_samples(cost_and_customers, tolerance, dmc.Ratio())
        what = f"Ratio to {tolerance:g}: samples over those of its residual's mean"
        report(what, ratio / median_samples(normal, tolerance))


def rate(statistic, tolerance):
    def run():
        return dmc.estimate(normal, statistic=statistic, abs_tol=tolerance, rng=0)

    n = run().n_samples
    ours, mean = median_seconds(run, lambda: dmc.estimate(normal, max_samples=n, rng=0))
    report(f"{statistic} to {tolerance:g}: rate over a mean's on as many samples", mean / ours)


if __name__ == "__main__":
    counts()
    rate(dmc.Quantile(0.99), 0.002 * SCALE)
    rate(dmc.Quantile(0.99), 0.0008 * SCALE)
    rate(dmc.Shortfall(0.975), 0.0008 * SCALE)

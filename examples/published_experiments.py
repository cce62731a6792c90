"""Repeat the published experiments with dmc, print their tables and draw their figures.

    python examples/published_experiments.py [--size quick|full] [--output FOLDER]

They are those of Hickernell, Jiang, Liu and Owen, and of Gajek, Niemiro and Pokarowski;
docs/experiments.md discusses the results. The figures need the `plot` extra.
"""

import argparse
import warnings
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
from distributed import Client
from matplotlib.figure import Figure
from scipy.integrate import IntegrationWarning, quad

import dmc
from dmc.problems import AsianGeometricCall, Hump, Step
from dmc.theory import rare_event
from dmc.theory.mean_bounds import clt_size


class Size(NamedTuple):
    runs: int  # for each entry of a table of rates
    instances: int  # random problems in each figure
    coordinates: float  # the most that one run may use


SIZES = {"test": Size(4, 2, 1e6), "quick": Size(300, 60, 1e8), "full": Size(2000, 500, 1e9)}
# Each method, with its published rates of success in % for steps of probability p.
STEP_TABLES = {
    dmc.TwoStage(n_sigma=1000, inflation=1.5, min_mean_samples=1): (
        {1e-4: 8.9, 2e-4: 21.3, 5e-4: 39.8, 1e-3: 63.2, 2e-3: 85.8, 5e-3: 99.5}
    ),
    dmc.TwoStage(n_sigma=100, kurtosis=3.2, min_mean_samples=1): (
        {1e-3: 8.7, 2e-3: 17.5, 5e-3: 39.2, 0.01: 63.5, 0.02: 86.4, 0.05: 99.9}
    ),
}
# Each contender's options, and the kurtosis that its guarantee covers at α = 0.01.
CONTENDERS = {
    "TwoStage, n_sigma = 2¹⁰": ({"method": dmc.TwoStage(n_sigma=2**10, inflation=1.5)}, 2.59),
    "TwoStage, n_sigma = 2¹⁷": ({"method": dmc.TwoStage(n_sigma=2**17, inflation=1.5)}, 204.8),
    "Rounds": ({}, 1000),
    "QuasiStandardError": ({"method": dmc.QuasiStandardError(), "points": "sobol"}, 0),
}


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def panels(count):
    figure = Figure(figsize=(max(3 * count, 5.5), 3.6), layout="constrained")
    return figure, np.atleast_1d(figure.subplots(1, count, sharey=True))


def step_rates(method, ps, runs):
    options = {"domain": [(0, 1)], "abs_tol": 0.01, "alpha": 0.05, "method": method, "rng": 1}
    grid = dmc.sweep(
        lambda x, p, run: Step(p).integrand(x), {"p": ps, "run": range(runs)}, **options
    )
    return 100 * (abs(grid.value - 1) <= 0.01).mean("run").values


def steps(size):
    figure, axes = panels(2)
    for ax, (method, published) in zip(axes, STEP_TABLES.items(), strict=True):
        ps = list(published)
        rates = {
            "published": list(published.values()),
            "TwoStage": step_rates(method, ps, size.runs),
            "Rounds": step_rates(dmc.Rounds(), ps, size.runs),
        }
        rows = [[name, *(f"{rate:.1f}" for rate in row)] for name, row in rates.items()]
        table(f"Steps: % of {size.runs} runs within the tolerance, {method}", ["p", *ps], rows)
        for (name, row), style in zip(rates.items(), ["kx", "o-", "s-"], strict=True):
            ax.semilogx(ps, row, style, label=name, fillstyle="none")
        ax.set(title=f"n_sigma = {method.n_sigma}", xlabel="p")
    axes[0].set_ylabel("% within the tolerance")
    axes[1].legend()
    return figure


def by_dmc(problems, tolerance, size, options, bound):
    """For each problem: the error, the time, whether it is guaranteed, whether it hit the cap."""
    for seed, problem in enumerate(problems):
        limits = {"abs_tol": tolerance, "max_samples": size.coordinates // problem.dimension}
        result = dmc.integrate(problem.integrand, problem.domain, rng=seed, **limits, **options)
        met = result.status == "met"
        yield (
            result.value - problem.mean,
            result.seconds,
            met and problem.kurtosis <= bound,
            not met,
        )


def by_quad(problems, tolerance):
    for problem in problems:
        started = perf_counter()
        value, _ = quad(
            lambda x, f: f(np.array([[x]]))[0], 0, 1, (problem.integrand,), epsabs=tolerance
        )
        yield value - problem.mean, perf_counter() - started, False, False


def race(title, problems, tolerance, size, with_quad=False):
    runs = {name: by_dmc(problems, tolerance, size, *how) for name, how in CONTENDERS.items()}
    if with_quad:
        runs["scipy.integrate.quad"] = by_quad(problems, tolerance)
    (figure, axes), rows = panels(len(runs)), []
    for ax, (name, results) in zip(axes, runs.items(), strict=True):
        errors, seconds, inside, capped = map(np.array, zip(*results, strict=True))
        good, shown = abs(errors) <= tolerance, abs(errors).clip(1e-9)
        inside_good = f"{(good & inside).sum()} of {inside.sum()}" if inside.any() else "none"
        rows.append([name, f"{good.mean():.0%}", inside_good, capped.sum()])
        ax.loglog(shown[~inside], seconds[~inside], ".", color="tab:orange", label="not guaranteed")
        ax.loglog(shown[inside], seconds[inside], "*", color="tab:blue", label="guaranteed")
        ax.axvline(tolerance, color="black", linestyle="--", label="tolerance")
        ax.set(title=name, xlabel="error", xlim=(4e-10, 30))
    axes[0].set_ylabel("seconds")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    header = ["", "within the tolerance", "of the guaranteed", "stopped by the cap"]
    table(f"{title}: {len(problems)} instances", header, rows)
    return figure


def humps_1(size):
    rng = np.random.default_rng(1)
    humps = [Hump.random(1, rng) for _ in range(size.instances)]
    return race("Humps, d = 1", humps, 1e-3, size, with_quad=True)


def humps_2_to_8(size):
    rng = np.random.default_rng(2)
    humps = [Hump.random(rng.integers(2, 9), rng) for _ in range(size.instances)]
    return race("Humps, d = 2 to 8", humps, 1e-3, size)


def asian(size):
    rng = np.random.default_rng(3)
    drawn = [(rng.uniform(0.1, 0.7), 2 ** int(rng.integers(6))) for _ in range(size.instances)]
    return race("Asian options", [AsianGeometricCall(*each) for each in drawn], 0.05, size)


def cost(size):
    ratios = [r for r in (30, 100, 300, 1000, 3000, 10_000) if 10 * r * r <= size.coordinates]
    (figure, [ax]), rows = panels(1), []
    for method in [*(dmc.TwoStage(kurtosis=k) for k in (10, 100, 1000)), dmc.Rounds()]:
        runs = (
            dmc.estimate(lambda rng, n: rng.standard_normal(n), abs_tol=1 / r, method=method, rng=1)
            for r in ratios
        )
        costs = [run.n_samples / clt_size(1 / r, 0.01) for run, r in zip(runs, ratios, strict=True)]
        rows.append([method, *(f"{each:.2f}" for each in costs)])
        ax.loglog(ratios, costs, "o-", label=str(method))
    table("Samples over the CLT's with σ known", ["σ/ε", *ratios], rows)
    ax.set(xlabel="σ/ε", ylabel="samples over the CLT's", ylim=(1, None))
    ax.legend()
    return figure


def rare_events(size):
    rows = []
    for error, alpha in [(e, a) for e in (0.1, 0.01) for a in (0.05, 0.01, 1e-3, 1e-4)]:
        options = {"rel_tol": error, "alpha": alpha, "method": dmc.RareEvent(), "rng": 1}
        runs = {"run": range(max(size.runs // 10, 1))}
        grid = dmc.sweep(lambda rng, n, run: rng.random(n) < 0.1, runs, **options)
        formulas = rare_event.threshold, rare_event.threshold_for_mean, rare_event.cost_lower
        costs = [f(error, alpha) for f in (*formulas, rare_event.cost_upper)]
        costs.append(0.1 * float(grid.n_samples.mean()))
        efficiencies = [f"{rare_event.efficiency(error, alpha, mean):.4f}" for mean in (0.1, 1e-3)]
        rows.append([error, alpha, *(f"{each:,.0f}" for each in costs), *efficiencies])
    header = ["ε", "α", "r", "r for S/N", "lower bound", "upper bound", "θ·N, measured"]
    table("Rare events", [*header, "efficiency, θ = 0.1", "θ = 0.001"], rows)
    (figure, [ax]), means = panels(1), np.geomspace(1e-4, 0.5)
    for error in (0.1, 0.01):
        curve = [rare_event.efficiency(error, 0.01, mean) for mean in means]
        ax.semilogx(means, curve, label=f"ε = {error}")
    ax.plot([0.1, 1e-3], [0.8723, 0.9987], "kx", label="published")
    ax.set(xlabel="θ", ylabel="efficiency at α = 0.01")
    ax.legend()
    return figure


def main():
    known = {f.__name__: f for f in (steps, humps_1, humps_2_to_8, asian, cost, rare_events)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", choices=SIZES, default="quick")
    parser.add_argument("--only", choices=known, nargs="+", default=list(known))
    parser.add_argument("--output", type=Path, default="experiments", help="a folder for figures")
    parser.add_argument("--scheduler", help="a Dask scheduler's address; else a local cluster")
    given = parser.parse_args()
    given.output.mkdir(parents=True, exist_ok=True)
    # Many of these problems are made to break the methods' assumptions.
    warnings.simplefilter("ignore", dmc.Warning)
    warnings.simplefilter("ignore", IntegrationWarning)
    with Client(given.scheduler) if given.scheduler else dmc.local_cluster():
        for name in given.only:
            figure = known[name](SIZES[given.size])
            figure.savefig(given.output / f"experiment-{name.replace('_', '-')}.png", dpi=90)
    print(f"\nThe figures are in {given.output}.")


if __name__ == "__main__":
    main()

"""Integrals with a learned density, beside vegas and QMCPy's CubQMCNetG.

    python examples/benchmarks/learned.py [--quick] [--misses] [--humps]

Every contender gets the same function and tolerance, in one process; dmc uses its threads. vegas
stops at 2.576 standard errors, to match dmc's 99 %. Evaluations include pilots.
--misses repeats the quicker problems over 100 seeds, and --humps runs the published humps with and
without `adapt`; each takes ten minutes or more. The peers come with the `peers` extra.
"""

import importlib.util
import math
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import QUICK, median_seconds, report, timed
from scipy import special, stats

import dmc
from dmc.problems import Hump
from dmc.sampling.allocator import keep_freed_memory
from dmc.theory.density import Density, Map
from dmc.theory.refinement import bump

sys.path.insert(0, str(Path(__file__).parents[1]))
from asian_adaptive import payoff

ASIAN = 12.25728  # Two runs of QMCPy at ± 0.0002 agree on this to 0.00002.
# The most evaluations. QMCPy holds all its points in memory, and vegas gets 16 times as many.
PEER_LIMIT = 1 << (16 if QUICK else 20)
Z99 = 2.576


class Problem(NamedTuple):
    f: Callable
    dimension: int
    normal: bool  # over standard normals, or else over the unit cube
    exact: float  # NaN where only evaluations are compared
    tolerance: float
    points: str = "iid"
    relative: bool = False

    @property
    def goal(self):
        return {"abs_tol": 0, "rel_tol" if self.relative else "abs_tol": self.tolerance}

    def allowed(self, value):
        return self.tolerance * (abs(value) if self.relative else 1)

    def error(self, value):
        return abs(value - self.exact) / self.allowed(self.exact)

    @property
    def domain(self):
        return [stats.norm() if self.normal else (0, 1)] * self.dimension


def peak(width, tolerance):
    def f(x):
        return np.exp(-np.square(x - 0.5).sum(axis=1) / (2 * width**2)) / (math.tau * width**2) ** 3

    return Problem(f, 6, False, 1.0, tolerance, relative=True)


def rare(z):
    return 1.0 * (z.sum(axis=1) > 4 * math.sqrt(10))


PROBLEMS = {
    "rare event, 2 %": Problem(rare, 10, True, special.ndtr(-4), 0.02, relative=True),
    "peak of 0.05, 0.1 %": peak(0.05, 1e-3),
    "peak of 0.02, 1 %": peak(0.02, 1e-2),
    "Asian, ± 0.01": Problem(payoff, 32, True, ASIAN, 0.01, "sobol"),
    "Asian, ± 0.001": Problem(payoff, 32, True, ASIAN, 0.001, "sobol"),
}
SMOOTH = {
    "exp(sum), d = 5": Problem(lambda x: np.exp(x.sum(axis=1) - 2.5), 5, False, math.nan, 1e-3),
    "1 + x(1 − x), d = 3": Problem(
        lambda x: (1 + x * (1 - x)).prod(axis=1), 3, False, math.nan, 1e-3
    ),
    "Keister, d = 3": Problem(dmc.problems.Keister(3).integrand, 3, True, math.nan, 5e-3),
}


def by_dmc(problem, seed, adapt=True):
    """The value, the evaluations, and whether the contender says that it met the tolerance."""
    options = {"points": problem.points, "rng": seed, **problem.goal}
    result = dmc.integrate(problem.f, problem.domain, adapt=adapt, progress=False, **options)
    return result.value, result.n_samples, result.status == "met" and result.guaranteed


def by_vegas(problem, seed):
    """Iterations that only adapt, and then ever longer runs on the frozen grid."""
    import vegas

    evaluations = 0

    @vegas.lbatchintegrand
    def f(u):
        nonlocal evaluations
        evaluations += len(u)
        return problem.f(special.ndtri(u) if problem.normal else u)

    uniform = np.random.default_rng(seed).random
    integrator = vegas.Integrator([(0, 1)] * problem.dimension, ran_array_generator=uniform)
    integrator(f, nitn=2 if QUICK else 15, neval=20_000)
    size = 10_000
    while True:
        result = integrator(f, nitn=5, neval=size, adapt=False)
        excess = (Z99 * result.sdev / max(problem.allowed(result.mean), 1e-100)) ** 2
        size = int(size * min(1.2 * excess, 1e6))
        if excess <= 1 or evaluations + 5 * size > 16 * PEER_LIMIT:
            return result.mean, evaluations, excess <= 1


def by_qmcpy(problem, seed):
    """A path is built from principal components, as QMCPy does for its own options."""
    import qmcpy

    net, d = qmcpy.DigitalNetB2(problem.dimension, seed=seed), problem.dimension
    if problem.f is payoff:
        paths = qmcpy.BrownianMotion(net, t_final=d)
        integrand = qmcpy.CustomFun(paths, lambda w: payoff(np.diff(w, prepend=0).reshape(-1, d)))
    else:
        measure = qmcpy.Gaussian(net) if problem.normal else qmcpy.Uniform(net)
        integrand = qmcpy.CustomFun(measure, lambda x: problem.f(x.reshape(-1, d)))
    rule = qmcpy.CubQMCNetG(integrand, n_limit=PEER_LIMIT, **problem.goal)
    value, data = rule.integrate()
    return float(value), int(data.n_total), data.n_total < PEER_LIMIT


def contenders():
    peers = {"vegas": by_vegas, "qmcpy": by_qmcpy}
    return {"dmc": by_dmc} | {n: run for n, run in peers.items() if importlib.util.find_spec(n)}


def race(title, problem):
    for name, run in contenders().items():
        seconds, (value, evaluations, met) = timed(run, problem, 1)
        label = f"{title}, {name}" + " (at the cap)" * (not met)
        report(f"{label}: evaluations", evaluations)
        report(f"{label}: seconds", seconds)
        report(f"{label}: error over the tolerance", problem.error(value))


def misses(title, problem, seeds):
    for name, run in contenders().items():
        values, evaluations, met = np.array([run(problem, seed) for seed in range(seeds)]).T
        wrong = problem.error(values) > 1
        report(f"{title}, {name}: median evaluations", np.median(evaluations))
        report(f"{title}, {name}: claimed and missed, of {seeds}", (wrong * met).sum())
        report(f"{title}, {name}: at the cap or doubted, of {seeds}", seeds - met.sum())


def overhead(title, problem):
    for points, tighter in ("iid", 1), ("sobol", 3 if QUICK else 30):
        task = problem._replace(points=points, tolerance=problem.tolerance / tighter)
        for adapt in False, True:
            report(f"{title}, {points}, adapt={adapt}: evaluations", by_dmc(task, 1, adapt)[1])


def cost_of_the_map(dimension, count):
    keep_freed_memory()  # as a run does
    maps = [Map({axis: bump(i / 4, 0.1) for axis in range(dimension)}) for i in range(count)]
    density = Density(False, tuple(maps), (1 / count,) * count)
    unit = np.random.default_rng(1).random((dimension, 2**16 // dimension))
    mapped, copied = median_seconds(lambda: density.from_unit(unit.copy()), unit.copy, repeats=99)
    title = f"{count} map{'s' * (count > 1)}, d = {dimension}: ns a coordinate"
    report(title, 1e9 * (mapped - copied) / unit.size)


def humps(instances, coordinates):
    """Hickernell, Jiang, Liu and Owen's instances, with at most this many coordinates a run."""
    rng = np.random.default_rng(1)
    for title, dimensions in ("d = 1", [1]), ("d = 2 to 8", range(2, 9)):
        drawn = [Hump.random(int(rng.choice(dimensions)), rng) for _ in range(instances)]
        for adapt in False, True:
            started, wrong, right = time.perf_counter(), 0, 0
            for seed, hump in enumerate(drawn):
                limits = {"abs_tol": 1e-3, "max_samples": coordinates // hump.dimension}
                result = dmc.integrate(
                    hump.integrand, hump.domain, adapt=adapt, rng=seed, progress=False, **limits
                )
                claimed = result.guaranteed and result.status == "met"
                missed = (
                    abs(result.value - 1) > 1e-3 if claimed else not result.low < 1 < result.high
                )
                wrong, right = (
                    wrong + (missed and result.guaranteed),
                    right + (claimed and not missed),
                )
            label = f"{instances} humps, {title}, adapt={adapt}"
            report(f"{label}: wrong and guaranteed", wrong)
            report(f"{label}: met, right and guaranteed", right)
            report(f"{label}: seconds", time.perf_counter() - started)


if __name__ == "__main__":
    warnings.simplefilter(
        "ignore"
    )  # Contenders that reach the cap say so, and the figures show it.
    if "--misses" in sys.argv:
        for title in list(PROBLEMS)[:3]:
            misses(title, PROBLEMS[title], 2 if QUICK else 100)
    elif "--humps" in sys.argv:
        humps(2 if QUICK else 100, 3 * 10**7)
    else:
        for dimension, count in (6, 1), (1, 1), (6, 2), (6, 4):
            cost_of_the_map(dimension, count)
        for title in list(PROBLEMS)[: 1 if QUICK else None]:
            race(title, PROBLEMS[title])
        for title in list(SMOOTH)[: 1 if QUICK else None]:
            overhead(title, SMOOTH[title])

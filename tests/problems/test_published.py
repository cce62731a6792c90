"""The published experiments, as tests."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats

import dmc
from dmc.problems import AsianGeometricCall, Hump, Step
from tests.conftest import run_python
from tests.simulated import TwoPoint, simulate, too_many

pytestmark = pytest.mark.filterwarnings("ignore::dmc.Warning")

PAPERS = dmc.TwoStage(n_sigma=1000, inflation=1.5, min_mean_samples=1)
STEP_GOAL = {"abs_tol": 0.01, "alpha": 0.05}
# The chance that PAPERS meets the tolerance, by exact binomial sums.
EXACT = {1e-4: 0.0952, 2e-4: 0.1813, 5e-4: 0.3935, 1e-3: 0.6322, 2e-3: 0.8628, 5e-3: 0.9894}


def successes(method, p, runs):
    rng, law = np.random.default_rng(1), TwoPoint.standard(p, mean=1.0)
    outcomes = (simulate(method, law, rng, **STEP_GOAL)[0] for _ in range(runs))
    return sum(bool(abs(outcome.interval.value - 1) <= 0.01) for outcome in outcomes)


def agrees(count, runs, rate):
    return stats.binomtest(int(count), runs, rate).pvalue > 1e-3


@pytest.mark.parametrize("p", EXACT)
def test_two_stage_succeeds_on_steps_as_often_as_it_should(p):
    assert agrees(successes(PAPERS, p, 1000), 1000, EXACT[p])


def test_a_longer_pilot_would_show():
    longer = dmc.TwoStage(n_sigma=1300, inflation=1.5, min_mean_samples=1)
    assert not agrees(successes(longer, 1e-3, 1000), 1000, EXACT[1e-3])


@pytest.mark.parametrize(("p", "least"), [(1e-4, 0.8), (5e-4, 0.95), (1e-3, 0.95), (5e-3, 0.95)])
def test_the_default_succeeds_where_two_stage_fails(p, least):
    assert successes(dmc.Rounds(), p, 500) >= least * 500


@pytest.mark.slow
@pytest.mark.parametrize("p", EXACT)
def test_the_step_table_holds_with_real_samples(p):
    def count(method, runs):
        grid = dmc.sweep(
            lambda x, run: Step(p).integrand(x),
            {"run": range(runs)},
            domain=[(0, 1)],
            method=method,
            rng=1,
            **STEP_GOAL,
        )
        return (abs(grid.value - 1) <= 0.01).sum()

    assert agrees(count(PAPERS, 400), 400, EXACT[p])
    assert count(dmc.Rounds(), 200) >= 200 * (0.95 if p >= 5e-4 else 0.8)


def misses(problems, abs_tol, **options):
    results = (
        dmc.integrate(p.integrand, p.domain, abs_tol=abs_tol * p.std, rng=seed, **options)
        for seed, p in enumerate(problems)
    )
    return sum(
        abs(r.value - p.mean) > abs_tol * p.std for r, p in zip(results, problems, strict=True)
    )


def humps(count, inside):
    drawn = (Hump.random(1 + seed % 8, seed) for seed in range(100 * count))
    return list(islice((hump for hump in drawn if inside(hump.kurtosis)), count))


sizes = pytest.mark.parametrize("runs", [8, pytest.param(200, marks=pytest.mark.slow)])
# Each method with the kurtosis that it covers.
METHODS = [(dmc.Rounds(), 1000), (dmc.TwoStage(n_sigma=2**17, inflation=1.5), 204.8)]


@sizes
@pytest.mark.parametrize(("method", "bound"), METHODS, ids=str)
def test_humps_inside_the_bound_meet_the_tolerance(method, bound, runs):
    inside = humps(runs, lambda kurtosis: kurtosis <= bound)
    assert not too_many(misses(inside, 0.005, method=method), runs, 0.01)


def test_humps_far_outside_it_do_not():
    outside = humps(20, lambda kurtosis: 3000 < kurtosis < 20_000)
    method = dmc.TwoStage(n_sigma=2**10, inflation=1.5)
    assert too_many(misses(outside, 0.005, method=method), 20, 0.01)


@sizes
@pytest.mark.parametrize("points", ["iid", "sobol"])
def test_asian_options_meet_the_tolerance(points, runs):
    rng = np.random.default_rng(1)
    options = [AsianGeometricCall(rng.uniform(0.1, 0.7), 2 ** (i % 6)) for i in range(runs)]
    assert not too_many(misses(options, 0.01, points=points), runs, 0.01)


@pytest.mark.slow
def test_the_script_prints_every_table_and_draws_every_figure(tmp_path):
    done = run_python("examples/published_experiments.py", "--size", "test", "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\n| ---") == 7
    assert "| 0.8723 |" in done.stdout  # the two published efficiencies
    assert "| 0.9987 |" in done.stdout
    assert len(list(tmp_path.glob("*.png"))) == 6

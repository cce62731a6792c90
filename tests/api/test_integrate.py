import math
from itertools import groupby

import dask
import numpy as np
import pytest
from scipy import stats

import dmc
from dmc.problems import Keister
from dmc.sources.point_sets import Lattice, PointSet
from tests.simulated import too_many

UNIT = [(0, 1)]
LIGHT = dmc.Rounds(kurtosis=30)
QSE = dmc.QuasiStandardError()
KINDS = [("iid", LIGHT), ("sobol", LIGHT), ("lattice", LIGHT), ("sobol", QSE), ("lattice", QSE)]
every_kind = pytest.mark.parametrize(("points", "method"), KINDS, ids=str)
quasi = pytest.mark.parametrize("points", ["sobol", "lattice"])


def exp_sum(x):
    return np.exp(x.sum(axis=1))


class Counting:
    def __init__(self, f):
        self.f, self.calls = f, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.f(x)


@every_kind
@pytest.mark.parametrize(
    ("domain", "exact"),
    [
        ([(0, 1), (-1, 1)], (math.e - 1) * 2 * math.sinh(1)),
        ([stats.uniform(), stats.bernoulli(0.5)], (math.e**2 - 1) / 2),
        (stats.multivariate_normal([1, 0], [[0.1, -0.05], [-0.05, 0.1]]), math.exp(1.05)),
    ],
    ids=["box", "independent", "normal"],
)
def test_integrals_meet_their_tolerance(points, method, domain, exact):
    result = dmc.integrate(exp_sum, domain, points=points, method=method, rel_tol=3e-3, rng=1)
    assert result.value == pytest.approx(exact, rel=3e-3)
    assert (result.status, result.guaranteed) == ("met", method is LIGHT)


@every_kind
def test_several_outputs_have_their_own_tolerances(points, method):
    def powers(x):
        return x ** [2, 3]

    result = dmc.integrate(
        powers, [(0, 2)], points=points, method=method, abs_tol=[0.01, 0.1], rng=1
    )
    assert np.all(abs(result.value - [8 / 3, 4]) < [0.01, 0.1])


def test_a_column_on_a_line_is_one_output():
    assert isinstance(dmc.integrate(np.exp, UNIT, abs_tol=0.1).value, float)


def test_a_density_that_squeezes_a_single_row_is_an_integrand():
    density = stats.multivariate_normal([0, 0]).pdf
    result = dmc.integrate(density, UNIT * 2, abs_tol=0.1, method=dmc.CLT(), batch_size=1, rng=1)
    assert result.value == pytest.approx(0.3413**2, abs=0.01)


@every_kind
def test_no_point_is_used_twice_and_all_are_counted(points, method):
    f = Counting(exp_sum)
    options = {"points": points, "method": method, "batch_size": 50, "rng": 1}
    tolerance = 0.02 if points == "iid" else 5e-4
    result = dmc.integrate(f, UNIT * 3, abs_tol=tolerance, **options)
    # The extra points check the integrand, some of them twice, and are not in the estimate.
    _, uses = np.unique(np.vstack(f.calls)[:, 0], return_counts=True)
    assert result.n_samples <= np.sum(uses == 1) <= result.n_samples + result.n_extra / 10
    assert sum(map(len, f.calls)) == result.n_samples + result.n_extra
    assert max(map(len, f.calls)) <= 50
    assert result.value == pytest.approx((math.e - 1) ** 3, abs=2 * tolerance)


@every_kind
def test_a_cluster_gives_the_bits_of_threads(points, method, client):
    domain = stats.multivariate_normal(cov=np.eye(3) / 10 + 0.01)
    options = {"points": points, "method": method, "abs_tol": 2e-3, "rng": 7}
    here = dmc.integrate(lambda x: np.exp(x[:, 0]), domain, **options)
    there = dmc.integrate(lambda x: np.exp(x[:, 0]), domain, client=client, **options)
    assert (here.low, here.high, here.n_samples) == (there.low, there.high, there.n_samples)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
def test_any_number_of_workers_gives_the_same_bits(workers):
    def intervals():
        problem = Keister(3)
        for points, method in KINDS:
            result = dmc.integrate(
                problem.integrand, problem.domain, points=points, method=method, abs_tol=2e-3, rng=7
            )
            yield result.low, result.high, result.n_samples

    on_threads = list(intervals())
    with dmc.local_cluster(workers, dashboard_port=None):
        assert list(intervals()) == on_threads


def misses(points, runs):
    problem, options = Keister(2), {"abs_tol": 0.02, "alpha": 0.1, "method": LIGHT}
    results = (
        dmc.integrate(problem.integrand, problem.domain, points=points, rng=seed, **options)
        for seed in range(runs)
    )
    return sum(not result.low <= problem.mean <= result.high for result in results)


@quasi
@pytest.mark.filterwarnings("ignore::dmc.Warning")
@pytest.mark.parametrize("runs", [12, pytest.param(300, marks=pytest.mark.slow)])
def test_replicates_cover_the_integral(points, runs):
    assert not too_many(misses(points, runs), runs, 0.1)


@quasi
@pytest.mark.filterwarnings("ignore::dmc.Warning")
def test_replicates_that_share_a_shift_do_not(points, monkeypatch):
    honest = PointSet.shifts

    def shared(self, rng, count):
        return np.repeat(honest(self, np.random.default_rng(0), 1), count, axis=1)

    monkeypatch.setattr(PointSet, "shifts", shared)
    assert too_many(misses(points, 10), 10, 0.1)


@quasi
def test_replicates_save_most_evaluations_and_show_no_bias(points):
    # The safeguard against a hidden feature would take 1e11 points, which is past this limit.
    with dask.config.set({"dmc.sample-limit": 1e10}), pytest.warns(dmc.Warning, match="can hide"):
        result = dmc.integrate(np.exp, UNIT, points=points, method=LIGHT, abs_tol=1e-10, rng=1)
    assert abs(result.value - (math.e - 1)) < 1e-10  # 30-bit points would be off by 8e-10
    assert result.n_samples < 1e8  # independent points need 1e20


@quasi
@pytest.mark.parametrize(
    "method",
    [
        dmc.TwoStage(kurtosis=10),
        dmc.Bounded(1, math.e),
        dmc.RareEvent(math.e),
        dmc.MedianOfMeans(1),
        dmc.MedianOfStops(2, 1),
        dmc.CLT(),
    ],
    ids=str,
)
def test_every_method_takes_replicates(points, method):
    result = dmc.integrate(np.exp, UNIT, points=points, method=method, rel_tol=0.05, rng=1)
    assert result.value == pytest.approx(math.e - 1, rel=0.05)


def test_a_mean_of_values_on_the_bound_stays_in_range():
    def capped(x):
        return np.minimum(1e3 * x[:, 0], 0.1) * (x[:, 0] > 1e-3)

    method = dmc.Bounded(0, 0.1)
    result = dmc.integrate(capped, UNIT, points="sobol", method=method, max_samples=1e6, rng=1)
    assert result.low <= 0.0999 <= result.high


@every_kind
@pytest.mark.filterwarnings("ignore:The budget")
@pytest.mark.parametrize("budget", [1, 7, 1100, 50_000])
@pytest.mark.parametrize("abs_tol", [0, 1e-9])
def test_a_budget_counts_evaluations(points, method, budget, abs_tol):
    f = Counting(exp_sum)
    options = {"max_samples": budget, "abs_tol": abs_tol, "rng": 1}
    result = dmc.integrate(f, UNIT * 2, points=points, method=method, **options)
    assert budget / 2 <= sum(map(len, f.calls)) - result.n_extra == result.n_samples <= budget
    assert result.n_extra <= budget / 100
    assert result.status == "budget"


@quasi
def test_a_budget_buys_a_narrower_interval_than_independent_points(points):
    options = {"max_samples": 200_000, "method": LIGHT, "rng": 1}
    plain = dmc.integrate(exp_sum, UNIT * 2, **options)
    result = dmc.integrate(exp_sum, UNIT * 2, points=points, **options)
    assert result.low < (math.e - 1) ** 2 < result.high < result.low + (plain.high - plain.low) / 5


def test_a_time_budget_is_measured_before_the_pilots_and_not_between_them():
    options = {"points": "sobol", "abs_tol": 1e-4, "method": LIGHT, "rng": 1}
    result = dmc.integrate(exp_sum, UNIT * 2, max_seconds=30, **options)
    names = [stage.name.split()[0] for stage in result.stages]
    assert [name for name, _ in groupby(names)][:3] == ["timing", "replicates", "probe"]
    assert (result.status, result.guaranteed) == ("met", True)


def test_where_the_floor_sets_the_cost_replicates_grow_to_fill_it():
    def step(x):
        return (x[:, 0] < 0.5) + 1e-4 * np.sqrt(x[:, 1])

    result = dmc.integrate(step, UNIT * 2, points="sobol", method=LIGHT, abs_tol=1e-5, rng=1)
    assert result.stages[-1].n_samples == pytest.approx(20 * 0.5 / 1e-5, rel=0.05)
    assert result.std < 1e-6  # Replicates of two points would vary ten times as much.


def test_an_exact_rule_warns_and_allows_for_rounding():
    with pytest.warns(dmc.Warning, match="agree up to rounding"):
        result = dmc.integrate(lambda x: x, [(0, 0.3)], points="lattice", abs_tol=1e-6, rng=1)
    assert result.low < 0.045 < result.high < 0.045 + 1e-6
    assert abs(result.value - 0.045) < 1e-14


def test_a_tolerance_below_the_rounding_is_not_guaranteed():
    with pytest.warns(dmc.Warning):
        result = dmc.integrate(
            lambda x: np.cos(2 * np.pi * x), UNIT, points="lattice", abs_tol=1e-15, rng=1
        )
    assert result.low < 0 < result.high
    assert not result.guaranteed


def test_the_quasi_standard_error_is_that_of_the_sequences_eighths():
    f = Counting(exp_sum)
    result = dmc.integrate(f, UNIT * 2, points="lattice", method=QSE, max_samples=4096, rng=3)
    lattice = Lattice.of(2)
    shift = lattice.shifts(np.random.default_rng(np.random.SeedSequence(3, spawn_key=(0,))), 1)
    eighths = exp_sum(lattice.points(0, 4096, shift).T).reshape(8, -1).mean(axis=1)
    assert result.value == pytest.approx(eighths.mean(), rel=1e-14)
    assert result.high - result.value == pytest.approx(1.5 * stats.sem(eighths))
    assert "NOT guaranteed" in repr(result)


@pytest.mark.parametrize("method", [LIGHT, QSE], ids=str)
@pytest.mark.parametrize(
    ("tolerance", "message"), [({"rel_tol": 0.01}, "may be 0"), ({"abs_tol": 1e-30}, "Check the")]
)
def test_a_hopeless_tolerance_is_refused(method, tolerance, message):
    with pytest.raises(dmc.TooManySamples, match=message):
        dmc.integrate(np.cbrt, [(-1, 1)], points="sobol", method=method, rng=1, **tolerance)


def test_a_sequence_that_runs_out_gives_what_it_found(monkeypatch):
    short = Lattice(Lattice.of(2).generators[:12])
    monkeypatch.setattr(Lattice, "of", lambda dimension: short)
    options = {"points": "lattice", "method": QSE, "abs_tol": 1e-9}
    with pytest.raises(dmc.Error, match=r"All 4,096 points.*2\.952.*points='sobol'"):
        dmc.integrate(exp_sum, UNIT * 2, **options)
    with pytest.warns(dmc.Warning, match="budget"):
        assert dmc.integrate(exp_sum, UNIT * 2, max_samples=1e6, **options).n_samples == 4096


@every_kind
@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: x[0] * x[1], r"a point in each row.*x\[:, j\]"),
        (lambda x: np.sum(x**2), r"returned shape \(\).*axis=1"),
        (lambda x: math.exp(x[0]), "dmc.vectorize"),
        (lambda x: [x[:, 0], x[:, 1]], "np.column_stack"),
        (lambda x, y: x * y, "takes one array of shape"),
        (lambda x: None, "return statement"),
        (lambda x: 1j * x, "complex"),
        (lambda x: np.where(x[:, 0] < 0.9, x[:, 0], np.nan), r"is nan at x = \[0\.9"),
    ],
)
def test_a_bad_integrand_is_told_what_to_write(points, method, f, message):
    with pytest.raises(dmc.Error, match=message):
        dmc.integrate(f, UNIT * 2, points=points, method=method, abs_tol=0.01, rng=1)


@pytest.mark.parametrize(
    ("domain", "options", "message"),
    [
        (None, {}, "not a domain"),
        (UNIT, {"points": "halton", "abs_tol": 1}, "'iid' or 'sobol' or 'lattice'"),
        (UNIT, {"method": QSE, "abs_tol": 1}, "points='sobol'"),
        (UNIT * 1025, {"points": "lattice", "abs_tol": 1}, "at most 1,024 dimensions"),
        (UNIT, {"points": "lattice", "method": QSE, "max_samples": 2**33}, "4,294,967,296 points"),
        (UNIT, {"points": "sobol", "method": QSE, "abs_tol": [1, 1]}, "2 entries"),
        (UNIT, {"abstol": 1}, "Did you mean 'abs_tol'"),
    ],
)
def test_a_bad_call_is_refused(domain, options, message):
    with pytest.raises(dmc.Error, match=message):
        dmc.integrate(np.exp, domain, **options)


def test_parts_must_be_a_power_of_two():
    with pytest.raises(dmc.Error, match="power of two"):
        dmc.QuasiStandardError(replicates=6)

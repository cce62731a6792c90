"""Integrals over unbounded and curved regions, and under laws of several coordinates."""

import math

import numpy as np
import pytest
from scipy import stats

import dmc

HALF, LINE = [(0, np.inf)], [(-np.inf, np.inf)]
QUICK = {"rel_tol": 0.02, "rng": 1}


def rim(x):
    return np.sqrt(np.maximum(1 - np.square(x).sum(axis=1), 0))


def one(x):
    return np.ones(len(x))


KNOWN = {
    "slow tail": (lambda x: x**-2.0, [(1, np.inf)], 1),
    "slow and far": (lambda x: x**-2.0, [(-1e6, -np.inf)], -1e-6),
    "plane": (lambda x: (1 + np.square(x).sum(axis=1)) ** -2, LINE * 2, math.pi),
    "overflow": (lambda x: x**3 / (np.exp(x) - 1), HALF, math.pi**4 / 15),
    "inf over inf": (lambda x: x**4 * np.exp(x) / np.expm1(x) ** 2, HALF, 4 * math.pi**4 / 15),
    "ball": (one, [(-1, 1), *[(lambda x: -rim(x), rim)] * 2], 4 * math.pi / 3),
    "simplex": (one, [(0, lambda x: 1 - x.sum(axis=1))] * 3, 1 / 6),
    "wedge": (lambda x: np.exp(-x[:, 1]), [(0, np.inf), (lambda x: x, np.inf)], 1),
    "reversed": (np.exp, [(1, 0)], 1 - math.e),
    "limit under a law": (one, [stats.poisson(2, loc=0.5), (0, lambda x: x[:, 0])], 2.5),
}


@pytest.mark.parametrize("points", ["iid", pytest.param("sobol", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", KNOWN)
def test_known_integrals(name, points):
    f, domain, exact = KNOWN[name]
    result = dmc.integrate(f, domain, points=points, **QUICK)
    assert result.value == pytest.approx(exact, rel=0.02)
    assert result.guaranteed


def test_pythons_own_overflow_counts_like_numpys():
    f = dmc.vectorize(lambda x: 1 / (math.exp(x[0]) + 1))
    result = dmc.integrate(f, HALF, max_samples=4000, method=dmc.Rounds(10), rng=1)
    assert result.low < math.log(2) < result.high < 0.8


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.exp(x) / (np.exp(x) + 1) / (1 + x) ** 2,
        lambda x: np.sqrt(50 - x) * np.exp(-x),
        np.exp,
    ],
)
def test_what_is_not_finite_where_the_integrand_still_lives_is_refused(f):
    with pytest.raises(dmc.Error, match=r"is (nan|inf) at x = .*not died away"):
        dmc.integrate(f, HALF, **QUICK)


@pytest.mark.filterwarnings("ignore::dmc.Warning")
@pytest.mark.parametrize("method", [dmc.Rounds(), dmc.KnownVariance(1e9)], ids=str)
@pytest.mark.parametrize(
    ("f", "domain"),
    [
        (lambda x: np.exp(-x) + 1e-9 / (1 + x), HALF),
        (lambda x: 1 / (x * np.log(x)), [(2, np.inf)]),
        (lambda x: x / (1 + x * x), LINE),
        (lambda x: 1e-9 / (1 + np.square(x).sum(axis=1)), LINE * 2),
    ],
)
def test_a_divergent_integral_is_never_guaranteed(f, domain, method):
    result = dmc.integrate(f, domain, method=method, max_samples=140_000, rng=1)
    assert not result.guaranteed
    assert "seems to diverge" in result.warnings[0]


def test_a_divergent_integral_with_no_budget_ends_soon():
    with pytest.raises(dmc.Error, match="seems to diverge"):
        dmc.integrate(lambda x: 1 / x, [(1, np.inf)], abs_tol=1e-3, rng=1)


@pytest.mark.slow
def test_mass_beyond_the_reach_of_a_run_is_reported_and_the_remedy_finds_it():
    def f(x):
        return np.exp(-abs(x)) + np.exp(-abs(x - 1e6) / 1e4) / 1e4

    with pytest.warns(dmc.Warning, match="mass of about .* adapt=True"):
        assert not dmc.integrate(f, LINE, **QUICK).guaranteed
    found = dmc.integrate(f, LINE, adapt=True, **QUICK)
    assert found.guaranteed
    assert found.value == pytest.approx(4, rel=0.02)


def test_a_run_that_saw_nothing_says_so():
    with pytest.warns(dmc.Warning, match="nothing was seen"):
        assert not dmc.integrate(lambda x: np.exp(-((x - 1e7) ** 2)), LINE, **QUICK).guaranteed


def test_limits_get_the_parameters_that_they_name():
    def f(x, power):
        return x[:, 1] ** power

    domain = [(0, lambda x, side: side), (0, lambda x, power, slope=1: slope * x[:, 0])]
    grid = dmc.sweep(f, {"side": [1, 2], "power": [1]}, domain=domain, **QUICK)
    assert grid.value.values.ravel() == pytest.approx([1 / 6, 8 / 6], rel=0.02)
    with pytest.raises(dmc.Error, match="needs 'side'"):
        dmc.sweep(f, {"power": [1]}, domain=domain, **QUICK)
    with pytest.raises(dmc.Error, match="A limit takes one array"):
        dmc.integrate(one, [(0, 1), (0, 1), (0, lambda x, y: x + y)], **QUICK)


@pytest.mark.slow
def test_laws_of_several_coordinates_stand_beside_others(client, tmp_path):
    def call(**options):
        laws = [stats.dirichlet([1, 3]), stats.multivariate_t([0, 2], df=9), stats.wishart(2, 1)]
        domain = [(0, 2), *laws, (0, lambda x: x[:, 0])]
        return dmc.integrate(lambda x: x[:, 2] * x[:, 4], domain, **options)

    result = call(checkpoint=tmp_path / "run", **QUICK)
    assert result.value == pytest.approx(2 * 0.75 * 2, rel=0.02)
    assert call(client=client, **QUICK).value == result.value
    assert call(checkpoint=tmp_path / "run", rel_tol=0.02).value == result.value


@pytest.mark.parametrize("option", [{"points": "sobol"}, {"points": "lattice"}, {"adapt": True}])
def test_a_law_without_quantiles_is_refused_before_sampling(option):
    calls = []
    with pytest.raises(dmc.Error, match="dirichlet has none"):
        dmc.integrate(calls.append, [stats.norm(), stats.dirichlet([1, 2])], **option, **QUICK)
    assert not calls

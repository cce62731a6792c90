import numpy as np
import pytest
from scipy import stats

from dmc.errors import SettingError
from dmc.problems import AsianGeometricCall, Fooling, Hump, Keister, Step
from dmc.sources.domains.reading import as_domain
from dmc.sources.point_sets import Sobol

PROBLEMS = [
    Step(1 / 64),
    Fooling(),
    Hump([3], [0.01], [0.4], scale=2),
    Hump([1, 5, 0.3], [0.3, 0.2, 0.9], [0.1, 0.5, 0.8], scale=0.5),
    AsianGeometricCall(0.2, 1),
    AsianGeometricCall(0.3, 7),
    Keister(1),
    Keister(6),
]


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (AsianGeometricCall(0.1, 1), 2.6939625407795633),
        (AsianGeometricCall(0.1, 32), 3.0102567661141792),
        (AsianGeometricCall(0.5, 4), 10.704140152056917),
        (AsianGeometricCall(0.5, 32), 10.823177553608518),
        (AsianGeometricCall(0.7, 32), 14.133131023356526),
        (Keister(1), 1.380388447043143),
        (Keister(3), 2.168309102165481),
        (Keister(6), -2.327303729297939),
        (Fooling(), 1.54316),
    ],
)
def test_means_match_values_computed_at_40_digits(problem, exact):
    assert problem.mean == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_the_integrand_has_the_stated_moments(problem):
    domain, rng = as_domain(problem.domain), np.random.default_rng(3)
    sobol = Sobol.of(domain.dimension).scrambled(rng)
    y = problem.integrand(domain.from_unit(sobol.points(0, 2**18, sobol.shifts(rng, 1))).T)
    assert y.mean() == pytest.approx(problem.mean, abs=5e-4 * problem.std)
    assert y.std() == pytest.approx(problem.std, rel=2e-3)
    assert stats.kurtosis(y, fisher=False) == pytest.approx(problem.kurtosis, rel=0.01)


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_the_sampler_has_the_stated_mean(problem):
    y = problem(np.random.default_rng(4), 90_000)
    assert y.shape == (90_000,)
    assert y.mean() == pytest.approx(problem.mean, abs=4 * problem.std / 300)


def test_the_asian_payoff_is_that_of_a_bridged_path():
    z = np.random.default_rng(5).standard_normal((50, 4))
    w = np.zeros((5, 50))
    w[4] = z[:, 0]
    w[2] = w[4] / 2 + z[:, 1] / 2
    w[1] = w[2] / 2 + z[:, 2] / 8**0.5
    w[3] = (w[2] + w[4]) / 2 + z[:, 3] / 8**0.5
    log_stock = np.log(100) + (0.03 - 0.5**2 / 2) * np.linspace(0, 1, 5)[:, None] + 0.5 * w
    average = np.exp(np.trapezoid(log_stock, dx=1 / 4, axis=0))
    payoff = np.exp(-0.03) * np.maximum(average - 100, 0)
    assert AsianGeometricCall(0.5, 4).integrand(z) == pytest.approx(payoff)


def test_a_faint_narrow_hump_keeps_its_kurtosis():
    # As the width c goes to 0, the kurtosis tends to 1/(c√π), whatever the height.
    assert Hump([1e-3], [1e-9], [0.5]).kurtosis == pytest.approx(1e9 / np.pi**0.5, rel=1e-6)


def test_a_seed_repeats_a_random_hump():
    assert Hump.random(3, rng=1) == Hump.random(3, rng=1) != Hump.random(3, rng=2)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Step, [0], "p must"),
        (Keister, [2.5], "dimension must"),
        (AsianGeometricCall, [np.nan], "volatility must"),
        (Hump, [[1, 1], [1], [0.5]], "one entry for each dimension"),
        (Hump, [[1], [0], [0.5]], "widths must"),
    ],
)
def test_impossible_problems_are_refused(kind, arguments, message):
    with pytest.raises(SettingError, match=message):
        kind(*arguments)

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from dmc.errors import Error
from dmc.sources.domains.reading import as_domain
from dmc.sources.domains.region import place
from dmc.sources.point_sets import CELL
from tests.versions import from_scipy

COVARIANCE = np.array([[4, 1e-9, -1], [1e-9, 1e-18, 0], [-1, 0, 1]])
LAWS = [
    ([(1, 3), (-2, 4)], [2, 1], np.diag([1 / 3, 3])),
    (np.array([[0, 1]]), [0.5], [[1 / 12]]),
    (stats.expon(), [1], [[1]]),
    ([stats.norm(1, 2), stats.norm], [1, 0], np.diag([4, 1])),
    (
        [stats.gamma(3), stats.poisson(2), stats.Normal(mu=1, sigma=2)],
        [3, 2, 1],
        np.diag([3, 2, 4]),
    ),
    (stats.multivariate_normal([1, 2], [4, 9]), [1, 2], np.diag([4, 9])),
    (stats.multivariate_normal([1, 0, 3], COVARIANCE, allow_singular=True), [1, 0, 3], COVARIANCE),
    (stats.multivariate_normal(cov=np.ones((2, 2)), allow_singular=True), [0, 0], np.ones((2, 2))),
]


@pytest.mark.parametrize(("written", "mean", "covariance"), LAWS)
def test_drawn_and_mapped_points_have_the_domains_law(written, mean, covariance):
    domain, rng, n = as_domain(written), np.random.default_rng(2), 40_000
    std = np.sqrt(np.diag(covariance))
    for x in [domain.draw(rng, n), domain.from_unit(rng.random((domain.dimension, n)))]:
        assert np.all(abs(x.mean(axis=1) - mean) < 4 * std / np.sqrt(n))
        assert np.all(abs(np.cov(x) - covariance) < 0.06 * np.outer(std, std))


@pytest.mark.parametrize(
    ("written", "mean"),
    [
        (stats.dirichlet([1, 2, 5]), [1 / 8, 2 / 8, 5 / 8]),
        (stats.multivariate_t(3, df=5), [3]),
        (stats.multinomial(4, [0.25, 0.75]), [1, 3]),
        (stats.wishart(3, [[1, 0.5], [0.5, 2]]), [3, 1.5, 1.5, 6]),
        (stats.normal_inverse_gamma(1, 1, 6, 10), [1, 2]),
        (stats.unitary_group(2), [0] * 8),
        (stats.random_correlation([0.5, 1.5]), [1, 0, 0, 1]),
        ([stats.expon(), stats.dirichlet([1, 3]), (2, 4), stats.norm(5)], [1, 0.25, 0.75, 3, 5]),
    ],
)
def test_any_law_that_can_be_sampled_is_a_domain(written, mean):
    domain, rng, n = as_domain(written), np.random.default_rng(2), 1000
    x = domain.draw(rng, n)
    assert np.all(abs(x.mean(axis=1) - mean) <= 4 * x.std(axis=1) / np.sqrt(n) + 1e-12)
    assert [domain.draw(rng, few).shape for few in (1, 2)] == [(len(mean), 1), (len(mean), 2)]


def test_a_multivariate_t_has_scipys_law():
    law = stats.multivariate_t([1, -2], [[2, 1], [1, 3]], df=3)
    ours = as_domain(law).draw(np.random.default_rng(1), 20_000).T
    theirs = law.rvs(20_000, random_state=2)
    assert stats.ks_2samp(law.logpdf(ours), law.logpdf(theirs)).pvalue > 1e-4


class Mistaken(stats.rv_continuous):
    """A uniform law whose author wrote the wrong sampler."""

    def _cdf(self, x):
        return x

    def _ppf(self, q):
        return q

    def _rvs(self, size=None, random_state=None):
        return random_state.random(size) ** 1.3


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.poisson(2, loc=0.5), 2.5),
        (stats.bernoulli(0.5, -0.25), 0.25),
        (stats.vonmises(2, loc=3), 3),
        (stats.vonmises_line(1, 1, 2), 1),
        pytest.param(
            stats.wrapcauchy(0.3, loc=-2),
            math.pi - 2,
            marks=from_scipy("1.16.0", "its own draws are right"),
        ),
        (Mistaken(a=0, b=1), 0.5),
    ],
)
def test_draws_follow_the_distribution_function_where_scipys_do_not(law, mean):
    n = 20_000
    ours = as_domain([law]).draw(np.random.default_rng(1), n)
    error = 4 * ours.std() / math.sqrt(n)
    assert abs(ours.mean() - mean) < error < abs(law.rvs(size=n, random_state=1).mean() - mean)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(2, loc=-3),
        stats.yulesimon(11),
        stats.zipf(1.5),
        stats.gamma(0.001, loc=-1),
        stats.beta(0.001, 0.001),
        stats.expon(1e15),
        stats.vonmises(0.5),
        stats.vonmises(1000, loc=0.1),
        stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5])),
    ],
)
def test_a_sound_law_keeps_scipys_own_draws(law):
    ours = as_domain([law]).draw(np.random.default_rng(1), 50)
    assert np.array_equal(ours[0], law.rvs(size=50, random_state=np.random.default_rng(1)))


def bell(x):
    return np.exp(-np.square(x - 0.5))


@pytest.mark.parametrize("limits", list(itertools.permutations([-np.inf, -2, 1, np.inf], 2)))
@pytest.mark.parametrize("as_functions", [False, True])
def test_limits_behave_as_in_quad(limits, as_functions):
    written = [lambda x, at=at: at for at in limits] if as_functions else limits
    domain, midpoints = as_domain([written]), (np.arange(4000)[None] + 0.5) / 4000
    x, weights = place(domain, domain.from_unit(midpoints), {})
    assert np.mean(bell(x) * weights) == pytest.approx(integrate.quad(bell, *limits)[0], rel=1e-6)


def test_limits_may_cross_and_be_infinite_at_some_points_only():
    def top(x, reach):
        return np.where(x[:, 0] < 0.5, reach * x[:, 0], np.inf)

    domain = as_domain([(0, 1), (0.25, top)])
    unit = (np.indices((400, 400)).reshape(2, -1) + 0.5) / 400
    x, weights = place(domain, domain.from_unit(unit), {"reach": 2, "other": 1})
    exact = math.exp(-0.25) - (1 - math.exp(-1)) / 2
    assert np.mean(np.exp(-x[1]) * weights) == pytest.approx(exact, rel=1e-4)


def test_the_outermost_points_of_a_line_stay_finite():
    placed = place(as_domain([(-np.inf, np.inf)]), np.array([[0, 1 - CELL / 2]]), {})
    assert np.isfinite(placed.coordinates * placed.weights).all()


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (lambda x: x[0], r"returned shape \(2,\).*x\[:, i\]"),
        (lambda x: None, "returned None"),
        (lambda x: x[:, 0] * np.nan, r"is nan at x = \[0\..*np.maximum"),
        (lambda x: x[:, 2], r"given x of shape \(5, 2\)"),
        (lambda x: np.negative(x, out=x)[:, 0], "read-only"),
    ],
)
def test_a_bad_limit_says_what_to_write(limit, message):
    domain = as_domain([(0, 1), (0, 1), (0, limit)])
    with pytest.raises((ValueError, IndexError), match=message):
        place(domain, domain.draw(np.random.default_rng(1), 5), {})


def test_reversed_bounds_turn_the_sign_of_a_box():
    assert as_domain([(3, 1), (-2, 4)]).volume == -12


def test_only_a_box_has_a_volume():
    assert as_domain([(1, 3), (-2, 4)]).volume == 12
    assert as_domain([stats.uniform(1, 2)]).volume == 1


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.cauchy(), stats.t(2), stats.lognorm(3), stats.poisson(4)]
)
def test_the_outermost_points_stay_finite(law):
    x = as_domain([law]).from_unit(np.array([[CELL / 2, 1 - CELL / 2]]))
    assert np.isfinite(x).all()


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ([(0, 1), (np.inf, np.inf)], r"domain\[1\].*range is empty"),
        ([(1, 1)], "range is empty"),
        ([(0, np.nan)], "NaN"),
        ([], "domain is empty"),
        ((0, 1), r"write \[\(0, 1\)\]"),
        ([(0, 1, 2)], "not a pair"),
        ([("0", "1")], "not a pair"),
        ([(0, np.complex128(1j))], "not a pair"),
        ([(0, None)], "not a pair"),
        (None, "not a domain"),
        ("01", "not a domain"),
        ({"x": (0, 1)}, "not a domain"),
        (stats.dirichlet, "Call it with its parameters"),
        (stats.dirichlet_multinomial([1, 2], 3), "cannot be sampled"),
        (stats.multinomial([3, 4], [0.5, 0.5]), "one set of parameters"),
        ([(0, stats.norm)], "not a pair"),
        (itertools.repeat((0, 1)), "more than 100,000 dimensions"),
        ([stats.dirichlet(np.ones(50_001))] * 2, "more than 100,000 dimensions"),
        ([(0, 1e200)] * 2, "volume"),
        ([(0, 1e-200)] * 2, "volume"),
        ([stats.gamma], "Call it with its parameters"),
        ([stats.norm([0, 1])], "one distribution for each dimension"),
        ([stats.norm(0, -1)], "impossible parameters"),
        (stats.multivariate_normal([np.nan, 0]), "NaN"),
        (stats.multivariate_normal(cov=[[1, 0], [0.5, 1]]), "not symmetric"),
    ],
)
def test_a_bad_domain_says_what_to_write(written, message):
    with pytest.raises(Error, match=message):
        as_domain(written)

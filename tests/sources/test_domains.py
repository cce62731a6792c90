import numpy as np
import pytest
from scipy import stats

from dmc.errors import Error
from dmc.sources.domains.reading import as_domain
from dmc.sources.point_sets import CELL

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
        ([(0, 1), (3, 2)], r"domain\[1\].*reversed. Write \(2, 3\)"),
        ([(0, np.inf)], "must be finite.*scipy.stats.expon"),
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
        (stats.dirichlet([1, 2]), "not a domain"),
        ([(0, 1e200)] * 2, "volume"),
        ([(0, 1e-200)] * 2, "volume"),
        ([(0, 1), stats.norm()], "scipy.stats.uniform"),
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

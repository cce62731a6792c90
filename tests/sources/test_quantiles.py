import numpy as np
import pytest
from scipy import stats

from dmc.sources.domains.quantiles import quantiles

LAWS = [
    stats.bernoulli(0.3),
    stats.poisson(3, loc=-2),
    stats.poisson(1e5),
    stats.poisson(1e12),
    stats.poisson(2, loc=0.1),
    stats.geom(1e-7),
    stats.randint(-5, 900),
    stats.dlaplace(0.5),
    stats.hypergeom(50, 20, 10),
    stats.betabinom(40, 0.1, 0.1),
    stats.logser(0.6),
    stats.rv_discrete(values=([0.5, 7], [0.2, 0.8])),
]


@pytest.mark.parametrize("law", LAWS)
def test_a_table_gives_scipys_quantiles(law):
    levels = np.append(np.random.default_rng(1).random(40), [1e-9, 1 - 1e-9])
    np.testing.assert_array_equal(quantiles(law, levels), law.ppf(levels))


def test_the_last_level_below_one_has_a_quantile():
    assert 300 < quantiles(stats.zipf(6), np.array([1 - 2.0**-53]))[0] < 2000

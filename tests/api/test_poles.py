"""An integral that diverges at a finite place, too faintly for its samples to show it."""

import math

import numpy as np
import pytest
from scipy import stats

import dmc
from dmc.theory import poles

pytestmark = pytest.mark.filterwarnings("ignore::dmc.Warning")

UNIT, HALF = [(0, 1)], [(0, np.inf)]
QUICK = {"rel_tol": 0.05, "rng": 1}


def squares(x):
    return np.square(x).sum(axis=1)


def rim(x):
    return np.sqrt(1 - squares(x))


BALL = [(lambda x: -rim(x), rim)] * 3
SIMPLEX = [(0, lambda x: 1 - x.sum(axis=1))] * 3

DIVERGENT = {
    "end": (lambda x: 1 + 1e-9 / x, UNIT, "x[:, 0] = 0,"),
    "far end": (lambda x: x - 1e-4 / (1001 - x), [(1001, 1000)], "x[:, 0] = 1001,"),
    "slow": (lambda x: 1 + 1e-6 / (x * np.log(x / 2)), UNIT, "x[:, 0] = 0,"),
    "half-line": (lambda x: np.exp(-x) * (1 + 1e-4 / x), HALF, "x[:, 0] = 0,"),
    "inside": (lambda x: 2 + 1e-6 * np.tan(x), [(0, 2)], "x[:, 0] = 1.5708,"),
    "ridge": (lambda x: np.exp(x[:, 0]) + 1e-6 / abs(squares(x) - 1), UNIT * 3, "x[:, 2]"),
    "origin": (lambda x: 1 + 1e-6 / squares(x), [(-1, 2)] * 2, "x[:, 0] = 0, x[:, 1] = 0,"),
    "rim": (lambda x: 1 + 1e-6 / (1 - squares(x)), BALL, "x[:, 2]"),
    "law": (lambda x: 1 + 1e-6 / x[:, 1], [stats.poisson(2), stats.expon()], "x[:, 1] = 0,"),
    "one of many": (lambda x: 1 + 1e-6 / x[:, 299], UNIT * 300, "near x[:, 299] = 0,"),
    "output": (lambda x: {"a": x[:, 0], "b": 1 + 1e-6 / x[:, 0]}, UNIT, "of output 'b'"),
}
CONVERGENT = {
    "logarithm": (np.log, UNIT),
    "weak power": (lambda x: x**-0.2, UNIT),
    "weak powers in a corner": (lambda x: np.prod(x**-0.2, axis=1), UNIT * 6),
    "weak ridge": (lambda x: abs(x[:, 0] - x[:, 1]) ** -0.2, UNIT * 2),
    "faint point": (lambda x: 1 + x[:, 0] + 1e-6 / np.sqrt(squares(x)), UNIT * 2),
    "0/0": (lambda x: np.sin(x) / x, [(-1, 1)]),
    "rounding noise": (lambda x: (np.exp(x) - 1 - x) / x**2, UNIT),
    "rounding that leaves a pole": (lambda x: (1 - np.cos(x) - x * x / 2) / x**4, [(0, 30)]),
    "nothing to move": (np.sqrt, [stats.poisson(3)]),
    "jump": (lambda x: squares(x) < 1, UNIT * 3),
    "on a rim": (lambda x: np.log(1 - squares(x)), BALL),
    "on a face of a simplex": (lambda x: np.log(1 - x.sum(axis=1)), SIMPLEX),
}


@pytest.mark.parametrize("name", DIVERGENT)
def test_a_faint_pole_withdraws_the_guarantee_and_is_named(name):
    f, domain, place = DIVERGENT[name]
    result = dmc.integrate(f, domain, **QUICK)
    assert not result.guaranteed
    assert "seems to diverge" in result.warnings[0]
    assert place in result.warnings[0]


@pytest.mark.parametrize("name", CONVERGENT)
def test_a_harmless_singularity_keeps_it(name):
    assert dmc.integrate(*CONVERGENT[name], **QUICK).guaranteed


@pytest.mark.parametrize(
    "options",
    [{"points": "sobol"}, {"adapt": True}, {"max_samples": 2000, "method": dmc.Bounded(0, 3)}],
    ids=str,
)
def test_every_kind_of_run_looks(options):
    result = dmc.integrate(lambda x: 1 + x + 1e-8 / x, UNIT, **QUICK, **options)
    assert "seems to diverge" in result.warnings[0]


def test_the_look_sees_through_controls_and_spares_a_quantile():
    def f(x):
        return np.column_stack([np.exp(x) + 1e-8 / x, x])

    assert "diverge" in dmc.integrate(dmc.with_controls(f, [0.5]), UNIT, **QUICK).warnings[0]
    assert dmc.integrate(lambda x: 1 / x, UNIT, statistic=dmc.Quantile(0.5), **QUICK).guaranteed


def test_a_long_run_is_refused_before_it_starts():
    with pytest.raises(dmc.Error, match=r"seems to diverge.*set max_samples"):
        dmc.integrate(lambda x: x + 1e-9 / x, UNIT, abs_tol=2e-5, rng=1)


@pytest.mark.parametrize(
    ("domain", "is_inside"),
    [
        ([(1e6, 1e6 + 1), (3, -1)], lambda x: (x > [1e6, -1]) & (x < [1e6 + 1, 3])),
        (BALL, lambda x: squares(x) < 1),
        (SIMPLEX * 3, lambda x: (x.sum(axis=1) < 1) & (x > 0).all(axis=1)),
        ([stats.uniform(1e6, 1)], lambda x: (x > 1e6) & (x < 1e6 + 1)),
    ],
)
def test_no_point_lies_on_a_limit(domain, is_inside):
    verdicts = []

    def f(x):
        verdicts.append(is_inside(x).all())
        return np.log(x[:, 0] ** 2)

    dmc.integrate(f, domain, max_samples=140_000, rng=1)
    assert all(verdicts)


@pytest.mark.slow
def test_an_integrand_may_fail_where_only_the_look_goes():
    def f(x, strength):
        return 1 + x[0] + strength / x[0] + 0 * math.sqrt(x[0] - 1e-10)

    grid = dmc.sweep(
        dmc.vectorize(f), {"strength": [0, 1e-6]}, domain=UNIT, method=dmc.Rounds(9), **QUICK
    )
    assert grid.guaranteed.values.tolist() == [True, False]


def test_a_strip_that_grows_thin_is_still_surveyed():
    strip = [(1, np.inf), (0, lambda x: 1 / x[:, 0])]
    result = dmc.integrate(lambda x: np.exp(-x[:, 0]) + 1e-9, strip, **QUICK)
    assert "does not fall off" in result.warnings[0]


def test_a_ladder_tells_powers_apart_and_never_takes_rounding_for_a_pole():
    rng = np.random.default_rng(1)
    for scale, level, power in rng.uniform([0.1, -5, 0], [30, 5, 2], (300, 3)):
        x = scale * poles.LADDER
        assert poles.is_pole(level + x + x**-power, 1) == (power > 0.95)
        for noisy in (np.exp(x) - 1 - x) / x**2, (np.cos(x) - 1 + x * x / 2) / x**4:
            assert not poles.is_pole(level + noisy, 1)

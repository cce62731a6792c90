import functools
import math

import numpy as np
import pytest

import dmc
from tests.simulated import too_many

EXACT = math.e - 1
LIGHT = dmc.Rounds(kurtosis=10)


def pair(rng, n, scale=1.0):
    u = scale * rng.random(n)
    return np.column_stack([np.exp(u), u])


def test_a_control_leaves_the_least_squares_residual():
    result = dmc.estimate(dmc.with_controls(pair, [0.5]), abs_tol=3e-4, rng=1)
    residual = math.sqrt((math.e**2 - 1) / 2 - EXACT**2 - 12 * (1 - EXACT / 2) ** 2)
    assert result.value == pytest.approx(EXACT, abs=3e-4)
    assert result.std == pytest.approx(residual, rel=0.02)
    assert result.guaranteed


def test_the_fit_has_samples_of_its_own_and_they_are_counted():
    drawn = []

    def recording(rng, n):
        drawn.append(pair(rng, n))
        return drawn[-1]

    result = dmc.estimate(dmc.with_controls(recording, 0.5), abs_tol=0.01, rng=1)
    # The checks draw half of their samples twice, and the run's first two again.
    assert len(np.unique(np.vstack(drawn)[:, 1])) >= result.n_samples + result.n_extra / 2 - 1
    assert sum(map(len, drawn)) == result.n_samples + result.n_extra
    assert [stage.name for stage in result.stages[:2]] == ["scale controls", "fit controls"]


def test_awkward_controls_do_no_harm():
    def sampler(rng, n):
        u, v, noise = rng.standard_normal((3, n))
        outputs = [1e100 * (1 + u + noise / 100), 1 + u - 2 * v + noise / 100]
        return np.column_stack([*outputs, 1e6 + u, 1e-100 * v, 3 * u, np.ones(n)])

    result = dmc.estimate(dmc.with_controls(sampler, [1e6, 0, 0, 1]), rel_tol=1e-3, rng=1)
    assert result.value == pytest.approx([1e100, 1], rel=1e-3)
    assert result.std == pytest.approx([1e98, 0.01], rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dmc.Warning")
@pytest.mark.parametrize(("mean", "fails"), [(0.5, False), (0.505, True)])
def test_intervals_cover_only_with_the_right_mean(mean, fails):
    sampler, options = dmc.with_controls(pair, mean), {"abs_tol": 5e-3, "alpha": 0.1}
    results = [dmc.estimate(sampler, method=LIGHT, rng=seed, **options) for seed in range(60)]
    assert too_many(sum(not r.low <= EXACT <= r.high for r in results), 60, 0.1) == fails


def test_a_plainly_wrong_mean_clears_the_guarantee():
    with pytest.warns(dmc.Warning, match="Control 0 averages"):
        assert not dmc.estimate(dmc.with_controls(pair, 1), abs_tol=0.01, rng=1).guaranteed


@pytest.mark.parametrize(
    "options",
    [{}, {"points": "sobol"}, {"points": "lattice", "method": dmc.QuasiStandardError()}],
    ids=str,
)
def test_an_integrands_controls_are_given_by_their_integrals(options, client):
    f = dmc.with_controls(lambda x: np.hstack([np.exp(x), x]), [2])
    here = dmc.integrate(f, [(0, 2)], abs_tol=5e-3, rng=1, **options)
    there = dmc.integrate(f, [(0, 2)], abs_tol=5e-3, rng=1, client=client, **options)
    assert here.value == there.value == pytest.approx(math.e**2 - 1, abs=5e-3)


def test_a_slow_simulator_takes_controls():
    one = dmc.vectorize(lambda rng: pair(rng, 1)[0])
    result = dmc.estimate(dmc.with_controls(one, 0.5), abs_tol=0.02, method=LIGHT, rng=1)
    assert result.value == pytest.approx(EXACT, abs=0.02)
    assert result.n_samples < 1500


@pytest.mark.filterwarnings("ignore:The budget")
@pytest.mark.parametrize("budget", [1, 70, 500, 40_000])
def test_the_fit_keeps_to_the_budget(budget):
    result = dmc.estimate(dmc.with_controls(pair, 0.5), max_samples=budget, rng=1)
    assert result.n_samples == budget
    assert isinstance(result.value, float)


def test_means_may_follow_a_sweeps_parameters():
    sampler = dmc.with_controls(pair, lambda scale: scale / 2)
    grid = dmc.sweep(sampler, {"scale": [1.0, 2.0]}, abs_tol=5e-3, rng=1)
    assert grid.value.values == pytest.approx([EXACT, (math.e**2 - 1) / 2], abs=5e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dmc.with_controls(pair, []), "one for each control"),
        (lambda: dmc.with_controls(pair, [np.nan]), "finite number"),
        (lambda: dmc.with_controls([0.5], pair), "takes a plain sampler"),
        (lambda: dmc.with_controls(pair, [0.5, 0.5]), "at least 3 columns"),
        (lambda: dmc.with_controls(lambda rng, n: rng.random(n), 0.5), "column_stack"),
        (lambda: dmc.with_controls(pair, lambda scale: scale), "gets the sampler's keywords"),
        (lambda: dmc.with_controls(lambda rng, n: pair(rng, n) * [1, np.inf], 0), "Output 1"),
        (lambda: functools.partial(dmc.with_controls(pair, 1), scale=2), "with_controls last"),
    ],
)
def test_bad_controls_are_refused(make, message):
    with pytest.raises(dmc.Error, match=message):
        dmc.estimate(make(), abs_tol=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_grossly_wrong_mean_shows_although_the_control_is_skewed(seed):
    def lognormal(rng, n):
        control = np.exp(rng.standard_normal(n))
        return np.column_stack([1.1 * control + rng.random(n), control])

    with pytest.warns(dmc.Warning, match="from its stated mean"):
        assert not dmc.estimate(
            dmc.with_controls(lognormal, [100]), abs_tol=0.1, rng=seed
        ).guaranteed
    assert dmc.estimate(dmc.with_controls(lognormal, math.e**0.5), abs_tol=0.1, rng=seed).guaranteed


@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_hide_that_nothing_is_left(seed):
    def nearly_linear(rng, n):
        z = rng.standard_normal(n)
        return np.column_stack([0.3 * np.maximum(z, -6), z])

    with pytest.warns(dmc.Warning, match="identical up to rounding"):
        dmc.estimate(dmc.with_controls(nearly_linear, [0]), abs_tol=1e-3, rng=seed)

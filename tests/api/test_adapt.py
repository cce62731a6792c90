"""Integrals under a learned density."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

import dmc
from examples import asian_adaptive
from tests.simulated import too_many

NORMAL = [stats.norm()]
ADAPT = {"adapt": True, "rng": 1}


def peak(x, centre=0.5, width=0.03):
    exponent = -np.square(x - centre).sum(axis=1) / (2 * width**2)
    return np.exp(exponent) / (math.sqrt(math.tau) * width) ** x.shape[1]


def twins(x):
    return (peak(x, 0.33, 0.02) + peak(x, 0.67, 0.02)) / 2


def cube(dimension):
    return [(0, 1)] * dimension


def learned(result):
    return result.details["density"]


@pytest.mark.parametrize(
    ("points", "method"),
    [
        ("iid", None),
        pytest.param("sobol", None, marks=pytest.mark.slow),
        pytest.param("lattice", dmc.TwoStage(kurtosis=30), marks=pytest.mark.slow),
        ("sobol", dmc.QuasiStandardError()),
    ],
    ids=str,
)
def test_a_peak_takes_a_small_part_of_the_plain_evaluations(points, method):
    options = {"points": points, "method": method, "rel_tol": 0.005}
    result = dmc.integrate(lambda x: peak(x[:, :4]), cube(5), **options, **ADAPT)
    assert result.value == pytest.approx(1, rel=0.01)
    assert result.n_samples < 3e6  # Plain points would need 2·10⁹.
    assert result.guaranteed == (method is None or method.proved)
    assert learned(result)["maps"][0]["axes"] == [0, 1, 2, 3]
    assert learned(result)["gain"] > 1000
    assert "learned a density for coordinates 0, 1, 2, 3" in str(result)


@pytest.mark.slow
def test_the_answer_is_long_enough_for_a_feature_that_the_density_hides():
    result = dmc.integrate(peak, cube(4), abs_tol=0.005, **ADAPT)
    plain_std = (2 * math.sqrt(math.pi) * 0.03) ** -2
    assert result.stages[-1].n_samples == pytest.approx(20 * plain_std / 0.005, rel=0.05)


def test_a_rare_event_is_rotated_onto_one_axis():
    slope = np.arange(10) / math.hypot(*range(10))
    laws = [stats.Normal()] * 8 + [stats.multivariate_normal([0, 0])]
    result = dmc.integrate(lambda z: z @ slope > 4, laws, rel_tol=0.02, **ADAPT)
    assert result.value == pytest.approx(special.ndtr(-4), rel=0.02)
    assert result.guaranteed
    assert result.n_samples < 2e6
    [only] = learned(result)["maps"]
    assert only["direction"] == pytest.approx(slope, abs=0.02)


@pytest.mark.slow
def test_the_asian_option_gains_from_rotation_and_sobol_points():
    f, normals = asian_adaptive.payoff, asian_adaptive.normals
    result = dmc.integrate(f, normals, points="sobol", abs_tol=0.01, **ADAPT)
    assert result.value == pytest.approx(12.25728, abs=0.01)  # by QMCPy, at ± 0.0002
    assert result.guaranteed
    assert result.n_samples < 2e6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "domain", "exact"),
    [
        (twins, cube(6), 1),
        (lambda z: abs(z.sum(axis=1)) > 4 * math.sqrt(10), NORMAL * 10, 2 * special.ndtr(-4)),
        (lambda x: (abs(abs(x - 0.5) - 0.2) < 0.01).all(axis=1), cube(3), 0.04**3),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_every_one_of_several_peaks_is_found(f, domain, exact, seed):
    result = dmc.integrate(f, domain, adapt=True, rel_tol=0.03, rng=seed)
    assert result.value == pytest.approx(exact, rel=0.03)
    assert result.guaranteed


@pytest.mark.slow
def test_a_spike_with_little_of_the_mass_keeps_a_map_of_its_own():
    hump = dmc.problems.Hump([1], [1e-6], [0.3], 1.5)
    result = dmc.integrate(hump.integrand, hump.domain, abs_tol=1e-3, **ADAPT)
    assert result.value == pytest.approx(1, abs=1e-3)  # Without the spike it is 0.9976.
    assert result.guaranteed


@pytest.mark.slow
def test_a_low_step_that_only_the_search_met_withdraws_the_guarantee():
    with pytest.warns(dmc.Warning) as caught:
        result = dmc.integrate(lambda x: 9.0 + (x < 4e-6), cube(1), abs_tol=1e-6, **ADAPT)
    assert result.high < 9 + 4e-6
    assert not result.guaranteed
    assert "kurtosis" in str(caught[0].message)


@pytest.mark.slow
def test_a_stage_that_meets_starved_mass_makes_the_run_learn_again():
    def f(x):
        return np.exp(x) + 3e4 * (abs(x - 0.3) < 1.5e-7)

    with pytest.warns(dmc.Warning, match="budget"):
        result = dmc.integrate(f, cube(1), abs_tol=1e-4, max_samples=3e7, **ADAPT)
    assert "learned again" in str(result)
    assert math.e - 1 + 0.008 < result.low < math.e - 1 + 0.009 < result.high
    assert result.guaranteed


@pytest.mark.slow
def test_intervals_cover_the_integral():
    options = {"adapt": True, "alpha": 0.2, "method": dmc.Rounds(30), "max_samples": 60_000}
    results = [dmc.integrate(peak, cube(2), rng=seed, **options) for seed in range(60)]
    assert all(learned(result)["kept"] for result in results)
    assert not too_many(sum(not r.low < 1 < r.high for r in results), 60, 0.2)
    assert too_many(sum(abs(r.value - 1) > (r.high - r.low) / 20 for r in results), 60, 0.2)


@pytest.mark.slow
def test_a_density_that_is_no_gain_is_dropped():
    options = {"points": "sobol", "abs_tol": 3e-5, "rng": 1}
    plain, result = (dmc.integrate(np.exp, cube(1), adapt=a, **options) for a in (False, True))
    assert not learned(result)["kept"]
    assert "no gain" in str(result)
    assert result.n_samples < plain.n_samples + 500_000


@pytest.mark.slow
def test_named_outputs_and_controls_share_one_density(client):
    def f(x):
        return {"like": peak(x, width=0.035), "a": peak(x), "b": 1e-9 * peak(x, 0.3)}

    def call(**options):
        controlled = dmc.with_controls(f, {"like": 1})
        return dmc.integrate(controlled, cube(2), points="sobol", rel_tol=0.005, **ADAPT, **options)

    here, there = call(), call(client=client)
    assert here.outputs == ("a", "b")
    assert here.value == pytest.approx([1, 1e-9], rel=0.005)
    assert here.n_samples < 2e6
    assert (list(here.low), here.details) == (list(there.low), there.details)


def test_a_density_does_not_undo_a_control():
    f = dmc.with_controls(lambda x: np.column_stack([5 + x**4 + x**3 / 100, x**4]), [0.2])
    assert not learned(dmc.integrate(f, cube(1), abs_tol=1e-4, **ADAPT))["kept"]


@pytest.mark.slow
def test_each_cell_of_a_sweep_learns_its_own_density():
    grid = dmc.sweep(peak, {"centre": [0.3, 0.7]}, domain=cube(3), rel_tol=0.01, **ADAPT)
    assert grid.value.values == pytest.approx([1, 1], rel=0.01)
    assert grid.n_samples.max() < 2e6


@pytest.mark.filterwarnings("ignore::dmc.Warning")
@pytest.mark.slow
def test_a_plan_suggests_adapt_and_forecasts_it():
    options = {"domain": cube(4), "rel_tol": 1e-3, "pilot_seconds": 0.1, "rng": 1}
    assert "adapt=True" in str(dmc.plan(peak, **options))
    plan, result = (
        dmc.plan(peak, adapt=True, **options),
        dmc.integrate(peak, cube(4), rel_tol=1e-3, **ADAPT),
    )
    assert plan.n_samples == pytest.approx(result.n_samples, rel=0.4)


def test_only_peaked_samples_suggest_adapt():
    with pytest.warns(dmc.Warning) as caught:
        dmc.integrate(peak, cube(3), max_samples=100_000, rng=1)
    assert any("adapt=True" in str(each.message) for each in caught)
    assert "adapt" not in str(dmc.integrate(np.exp, cube(1), abs_tol=0.01, rng=1))


@pytest.mark.filterwarnings("ignore::dmc.Warning")
@pytest.mark.parametrize("points", ["iid", "sobol"])
@pytest.mark.parametrize("budget", [1, 5000, 30_000, 200_000])
def test_a_budget_counts_the_pilots(budget, points):
    sizes = []

    def f(x):
        sizes.append(len(x))
        return peak(x)

    result = dmc.integrate(f, cube(2), points=points, max_samples=budget, **ADAPT)
    assert budget / 2 < sum(sizes) - result.n_extra == result.n_samples <= budget
    assert result.low < 1 < result.high


@pytest.mark.slow
def test_a_time_budget_leaves_time_for_the_answer():
    result = dmc.integrate(peak, cube(2), max_seconds=60, rel_tol=0.01, **ADAPT)
    assert (result.status, result.guaranteed, learned(result)["kept"]) == ("met", True, True)


def test_a_checkpoint_keeps_what_was_learned(tmp_path):
    options = {"rel_tol": 0.01, "checkpoint": tmp_path / "run", **ADAPT}
    first, again = (dmc.integrate(peak, cube(2), **options) for _ in range(2))
    assert (again.value, again.notes[-1:], again.details) == (
        first.value,
        first.notes[-1:],
        first.details,
    )
    assert json.loads(json.dumps(first.to_dict()))["details"] == first.details
    with pytest.raises(dmc.Error, match="another run"):
        dmc.integrate(peak, cube(2), **options | {"adapt": False})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "domain", "labels"),
    [
        (peak, cube(2), ["coordinate 0", "coordinate 1"]),
        (lambda z: z.sum(axis=1) > 4, NORMAL * 3, ["along the learned direction"]),
    ],
)
def test_the_plot_shows_the_density_where_the_integrand_lives(f, domain, labels):
    from matplotlib.figure import Figure

    result = dmc.integrate(f, domain, rel_tol=0.02, **ADAPT)
    curves = dmc.plot(result, ax=Figure().subplots()).patches
    assert [curve.get_label().split(":")[0] for curve in curves] == labels
    heights, edges, _ = curves[0].get_data()
    assert 0.45 < edges[heights.argmax()] < 0.55 if f is peak else edges[heights.argmax()] > 2.2


@pytest.mark.parametrize(
    "method", [dmc.Bounded(0, 1), dmc.RareEvent(), dmc.MedianOfMeans(1)], ids=str
)
def test_a_method_with_a_stated_range_or_variance_is_refused(method):
    with pytest.raises(dmc.Error, match="weights the samples"):
        dmc.integrate(peak, cube(1), method=method, rel_tol=0.1, **ADAPT)


def test_a_sampler_cannot_adapt():
    with pytest.raises(dmc.Error, match="give its domain"):
        dmc.sweep(lambda rng, n, a: rng.random(n), {"a": [1]}, abs_tol=0.1, **ADAPT)


@pytest.mark.filterwarnings("ignore:The budget")
@pytest.mark.slow
def test_a_run_that_the_floor_makes_long_says_so_and_the_remedy_works():
    def run(**options):
        return dmc.integrate(lambda z: z > 6.5, NORMAL, rel_tol=0.01, **options, **ADAPT)

    [note] = [note for note in run(max_samples=1_200_000).notes if "narrow the domain" in note]
    assert float(note.split()[4].replace(",", "")) == pytest.approx(3.2e8, rel=0.1)
    quick = run(method=dmc.CLT())
    assert quick.value == pytest.approx(stats.norm.sf(6.5), rel=0.02)
    assert quick.n_samples < 2e6
    assert "narrow the domain" not in str(quick)


def test_laws_with_awkward_quantiles_are_served_or_named_at_once():
    law = stats.zipf(6)
    assert dmc.integrate(np.log, [law], abs_tol=0.01, **ADAPT).value == pytest.approx(
        0.0126, abs=0.01
    )
    with pytest.raises(dmc.Error, match="zipf, whose tail is too long"):
        dmc.integrate(np.log, [stats.zipf(2)], abs_tol=0.01, **ADAPT)
    slow = dmc.integrate(np.cos, [stats.exponnorm(1)], max_samples=8, method=dmc.CLT(), **ADAPT)
    assert "each quantile of the domain's exponnorm" in slow.notes[0]


def test_the_result_and_its_plot_say_where_the_mass_lies_in_the_users_units():
    result = dmc.integrate(
        lambda x: peak(x, 30, 1), [(np.inf, 0)], rel_tol=0.1, max_samples=400_000, **ADAPT
    )
    [(low, high)] = learned(result)["maps"][-1]["bulk"]
    assert 26 < low < 29.5
    assert 30.5 < high < 34
    legend = dmc.plot(result).get_legend()
    assert legend.get_texts()[0].get_text().startswith("coordinate 0: mostly 2")

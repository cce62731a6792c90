"""Statistics work wherever a mean does, or are refused before any sampling."""

import json
import pickle
import re
import time
import warnings

import numpy as np
import pytest
from scipy import stats

import dmc
from dmc.cli.files import write_plot, write_result
from dmc.cli.methods import read_statistic
from dmc.cli.sweep_text import sweep_text
from tests.statistics.laws import normal, normal_shortfall, shop

LEVELS = [0.9, 0.5]
EACH = [dmc.Quantile(LEVELS), dmc.Shortfall(LEVELS), dmc.Ratio("customers")]


def numbers(result):
    return [np.asarray(x).tolist() for x in (result.value, result.low, result.high)]


def never(*arguments):
    raise AssertionError("A sample was drawn.")


def shifted(rng, n, by):
    return {"a": normal(rng, n) + by, "b": normal(rng, n) + 2}


def test_levels_come_first_and_outputs_last():
    result = dmc.estimate(
        lambda rng, n: shifted(rng, n, 5), statistic=dmc.Quantile(LEVELS), abs_tol=0.1, rng=1
    )
    np.testing.assert_allclose(
        result.value, stats.norm.ppf([LEVELS]).T + np.array([5, 2]), atol=0.1
    )
    entry = result.high[0, 1]
    assert result["b"].high[0] == result.to_pandas().loc[(0.9, "b"), "high"] == entry
    assert result.to_xarray()["high"].sel(quantile=0.9, output_name="b") == entry
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["quantile"] == LEVELS
    assert "b at 0.9: 3." in repr(pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize("statistic", EACH, ids=str)
def test_a_cluster_gives_the_same_bits(statistic, client):
    options = {"statistic": statistic, "max_samples": 600_000, "rng": 1}
    assert numbers(dmc.estimate(shop, client=client, **options)) == numbers(
        dmc.estimate(shop, **options)
    )


@pytest.mark.slow
@pytest.mark.parametrize("statistic", EACH, ids=str)
def test_a_checkpoint_resumes_and_goes_on_to_a_tighter_tolerance(statistic, tmp_path):
    def run(rel_tol, **options):
        return dmc.estimate(smooth, statistic=statistic, rel_tol=rel_tol, rng=1, **options)

    path = tmp_path / "run.dmc"
    first, again = run(0.004, checkpoint=path), run(0.004, checkpoint=path)
    assert repr(again) == repr(first)
    snapshots = []
    tighter = run(0.0038, checkpoint=path, progress=snapshots.append)
    assert numbers(tighter) == numbers(run(0.0038))
    assert snapshots[-1].rate * snapshots[-1].seconds < 0.5 * tighter.n_samples
    with pytest.raises(dmc.CheckpointError, match="another run"):
        dmc.estimate(smooth, statistic=dmc.Quantile(0.3), rel_tol=0.1, checkpoint=path)


@pytest.mark.slow
def test_a_checkpoint_of_many_bins_stays_small(tmp_path):
    options = {"statistic": dmc.Quantile(0.9), "max_samples": 1.5e6, "checkpoint": tmp_path / "run"}
    dmc.estimate(lambda rng, n: rng.standard_normal((n, 32)), **options, rng=1)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 15e6


def smooth(rng, n):
    return {"cost": rng.exponential(size=n), "customers": rng.exponential(size=n)}


@pytest.mark.parametrize("statistic", EACH, ids=str)
@pytest.mark.parametrize("budget", [1, 3, 5, 9, 100, 3000, 20_000])
def test_a_budget_is_kept(statistic, budget):
    with pytest.warns(dmc.Warning) as caught:
        result = dmc.estimate(smooth, statistic=statistic, abs_tol=1e-4, max_samples=budget, rng=1)
    assert "Raise max_samples" in str(caught[-1].message)
    assert (result.status, result.n_samples, result.guaranteed) == ("budget", budget, True)
    truth = {
        "quantile": -np.log1p(-np.array([LEVELS]).T),
        "shortfall": 1 - np.log1p(-np.array([LEVELS]).T),
    }
    expected = truth.get(result.statistic, 1)
    assert np.all((result.low <= expected) & (expected <= result.high))


@pytest.mark.parametrize("statistic", EACH, ids=str)
def test_a_time_budget_and_an_interruption_leave_a_result(statistic):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dmc.Warning)
        timed = dmc.estimate(smooth, statistic=statistic, max_seconds=0.1, rng=1)

    def stop(snapshot):
        if snapshot.n_samples > 50_000 and not snapshot.finished:
            raise KeyboardInterrupt

    with pytest.raises(dmc.Interrupted) as stopped:
        dmc.estimate(smooth, statistic=statistic, abs_tol=3e-5, rng=1, progress=stop)
    partial = stopped.value.result
    assert (timed.status, partial.status, partial.guaranteed) == ("budget", "interrupted", False)
    assert np.shape(partial.value) == np.shape(partial.std) == np.shape(timed.value)
    assert np.all(partial.high - partial.low < 0.5)


@pytest.mark.parametrize("statistic", EACH, ids=str)
def test_a_plan_foretells_the_cost(statistic):
    options = {"statistic": statistic, "rel_tol": 0.01, "rng": 1}
    plan = dmc.plan(smooth, pilot_seconds=0.2, **options)
    assert 0.4 < plan.n_samples / dmc.estimate(smooth, **options).n_samples < 2.5


@pytest.mark.parametrize("statistic", [dmc.Shortfall(0.5), EACH[2]], ids=str)
def test_a_plan_names_a_cheaper_kurtosis_bound_that_works(statistic):
    options = {"statistic": statistic, "rel_tol": 0.3, "rng": 1}
    plan = dmc.plan(smooth, pilot_seconds=0.1, **options)
    bound = float(re.search(r"Rounds\(kurtosis=(\d+)\)", plan.notes[0])[1])
    result = dmc.estimate(smooth, method=dmc.Rounds(kurtosis=bound), **options)
    assert result.guaranteed
    assert result.n_samples < 0.6 * plan.n_samples


def test_a_sweep_has_the_levels_as_a_coordinate(tmp_path):
    grid = {"by": [0, 10]}
    result = dmc.sweep(shifted, grid, statistic=dmc.Shortfall(LEVELS), abs_tol=0.1, rng=1)
    assert result["value"].dims == ("by", "quantile", "output")
    chosen = result["value"].sel(by=10, output_name="a")
    np.testing.assert_allclose(chosen, 10 + normal_shortfall(LEVELS), atol=0.1)
    for name in ("a.nc", "a.csv"):
        write_result(result, tmp_path / name)
    assert (tmp_path / "a.csv").read_text().startswith("by,quantile,output,output_name,value")
    assert re.search(r"10 +0.9 +a +11\.", sweep_text(result, None))
    one = dmc.sweep(shifted, grid, statistic=dmc.Quantile(0.5), abs_tol=0.1, rng=1)
    assert (one["value"].dims, one["quantile"].item()) == (("by", "output"), 0.5)
    ratio = dmc.sweep(shifted, grid, statistic=dmc.Ratio("b"), abs_tol=0.1, rng=1)
    np.testing.assert_allclose(ratio["value"], [0, 5], atol=0.1)


@pytest.mark.slow
def test_the_commands_picture_has_a_panel_for_each_level_of_a_heat_map(tmp_path):
    grid = {"a": [0, 1], "b": [1, 2]}
    result = dmc.sweep(
        lambda rng, n, a, b: a + b * normal(rng, n), grid, statistic=EACH[0], abs_tol=0.3, rng=1
    )
    write_plot(result, tmp_path / "map.svg")
    text = (tmp_path / "map.svg").read_text()
    assert "quantile = 0.9" in text
    assert "quantile = 0.5" in text


def test_an_integrands_quantile_is_one_of_its_own_values():
    for domain in ([(0, 4)], [stats.uniform(0, 4)]):
        result = dmc.integrate(lambda x: x[:, 0], domain, statistic=EACH[0], abs_tol=0.05, rng=1)
        np.testing.assert_allclose(result.value, [3.6, 2], atol=0.05)


def test_a_ratio_of_integrals_over_a_half_line():
    def moments(x):
        return np.exp(-x / 2) * np.hstack([x, x**0])

    result = dmc.integrate(moments, [(0, np.inf)], statistic=dmc.Ratio(), rel_tol=0.05, rng=1)
    assert result.guaranteed
    assert result.low < 2 < result.high


def test_the_band_of_a_plot_holds_the_whole_distribution():
    from matplotlib.figure import Figure

    statistic = dmc.Quantile([0.9, 0.1, 0.5, 0.7])
    result = dmc.estimate(normal, statistic=statistic, abs_tol=0.1, rng=1)
    [band] = dmc.plot(result, ax=Figure().add_subplot()).collections[0].get_paths()
    levels = np.linspace(0.101, 0.899, 200)
    curve = np.stack([stats.norm.ppf(levels), levels], axis=1)
    assert band.contains_points(curve).all()
    assert not band.contains_points(curve + np.array([1.6, 0])).any()


@pytest.mark.parametrize(
    ("levels", "scale"),
    [([0.9999, 0.9, 0.99, 0.999], "logit"), ([0.5, 0.9, 0.99], "linear"), ([0.5], "linear")],
)
def test_a_plot_spreads_out_levels_that_crowd_in_a_tail(levels, scale):
    from matplotlib.figure import Figure

    result = dmc.estimate(normal, statistic=dmc.Quantile(levels), abs_tol=1, rng=1)
    assert dmc.plot(result, ax=Figure().add_subplot()).get_yscale() == scale


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dmc.Quantile(95), "0.95 for 95 %"),
        (lambda: dmc.Shortfall([0.5, 97.5]), "0.975 for 97.5 %"),
        (lambda: dmc.Quantile(1), "below 1"),
        (lambda: dmc.Quantile(np.linspace(0, 1, 5)), "try 0.001"),
        (lambda: dmc.Quantile(float("nan")), "fraction"),
        (lambda: dmc.Quantile("0.5"), "must be a number"),
        (lambda: dmc.Quantile([]), "list of 1 to"),
        (lambda: dmc.Quantile([0.5, 0.5]), "Give each once"),
        (lambda: dmc.Ratio(0.5), "name or position"),
        (lambda: dmc.estimate(never, statistic="median", abs_tol=1), "such as dmc.Quantile"),
        (lambda: dmc.estimate(never, method=EACH[0], abs_tol=1), "Pass it as statistic="),
        (lambda: dmc.estimate(never, statistic=EACH[1], method=dmc.Rounds(5), abs_tol=1), "Raise"),
        (lambda: dmc.sweep(never, {"quantile": [1]}, statistic=EACH[0], abs_tol=1), "clashes"),
        (lambda: dmc.integrate(never, [(0, np.inf)], statistic=EACH[0], abs_tol=1), "have a law"),
    ],
)
def test_bad_settings_name_their_remedy(call, words):
    with pytest.raises(dmc.Error, match=words):
        call()


@pytest.mark.parametrize("statistic", EACH, ids=str)
@pytest.mark.parametrize(
    ("function", "options", "remedy"),
    [
        (dmc.with_controls(never, [0]), {}, "without with_controls"),
        (never, {"points": "sobol"}, "points='iid'"),
        (never, {"points": "lattice"}, "points='iid'"),
        (never, {"adapt": True}, "Leave out adapt"),
        (never, {"method": dmc.Multilevel(2)}, "Leave it out"),
        (never, {"method": dmc.CLT()}, "Leave it out"),
    ],
)
def test_what_has_no_proof_is_refused(statistic, function, options, remedy):
    with pytest.raises(dmc.Error, match=remedy):
        dmc.integrate(function, [(0, 1)], statistic=statistic, abs_tol=1, **options)


@pytest.mark.parametrize(
    ("sampler", "denominator", "tolerance", "words"),
    [
        (normal, -1, 1, "returns one output"),
        (shop, "clients", 1, "Choose from 'cost', 'customers', 'late'"),
        (shop, 3, 1, "3 is not an output"),
        (shop, 1, [1, 1, 1], "2 outputs beside the denominator"),
        (shop, 1, {"cost": 1, "late": 1, "customers": 1}, "not a numerator"),
    ],
)
def test_a_ratio_that_does_not_fit_the_outputs(sampler, denominator, tolerance, words):
    with pytest.raises(dmc.Error, match=words):
        dmc.estimate(sampler, statistic=dmc.Ratio(denominator), abs_tol=tolerance)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("quantile:0.99", dmc.Quantile(0.99)),
        ("Quantile:0.9,0.5", EACH[0]),
        ("Quantile([0.9, 0.5])", EACH[0]),
        ("shortfall:level=0.9,0.5", EACH[1]),
        ("Shortfall:level=[0.9,0.5]", EACH[1]),
        ("ratio", dmc.Ratio()),
        ("Ratio:denominator=0", dmc.Ratio(0)),
        ("Ratio:customers", EACH[2]),
        ("Ratio('a, b=1')", dmc.Ratio("a, b=1")),
        ("mean", None),
    ],
)
def test_the_commands_spellings(text, meant):
    assert read_statistic(text) == meant


@pytest.mark.slow
@pytest.mark.parametrize("statistic", [None, dmc.Quantile(0.5)], ids=str)
def test_a_long_run_says_that_a_relative_tolerance_cannot_reach_0(statistic):
    def paced(rng, n):
        time.sleep(n * 1e-6)
        return normal(rng, n)

    def stop_at_a_warning(snapshot):
        said.extend(snapshot.warnings)
        if said or snapshot.seconds > 30:
            raise KeyboardInterrupt

    said = []
    with pytest.raises(dmc.Interrupted):
        dmc.estimate(paced, statistic=statistic, rel_tol=0.05, rng=1, progress=stop_at_a_warning)
    assert "may be 0, which no relative tolerance reaches" in said[0]

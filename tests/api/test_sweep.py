import json
import signal
import time
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import binomtest

import dmc

QUICK = {"abs_tol": 0.05, "rng": 1, "method": dmc.Rounds(kurtosis=5)}


def normal(rng, n, mean=0.0, scale=1.0):
    return rng.normal(mean, scale, n)


def coin(rng, n, p):
    return rng.random(n) < p


def assert_same_bits(one, other):
    xr.testing.assert_equal(one.drop_vars("seconds"), other.drop_vars("seconds"))


def test_each_cell_meets_its_tolerance_and_the_result_survives_netcdf(tmp_path):
    result = dmc.sweep(normal, {"mean": [3, -1, 2], "scale": [0.5, 2.0]}, **QUICK)
    assert result["value"].dims == ("mean", "scale")
    assert (abs(result["value"] - result["mean"]) < 0.05).all()
    assert ((result["low"] < result["mean"]) & (result["mean"] < result["high"])).all()
    assert (abs(result["std"] / result["scale"] - 1) < 0.1).all()
    assert ((result["status"] == "met") & result["guaranteed"] & (result["message"] == "")).all()
    assert json.loads(result.attrs["settings"])["method"] == str(QUICK["method"])
    result.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), result)


def test_the_recorded_seed_repeats_the_sweep():
    first = dmc.sweep(normal, {"mean": [1, 2]}, abs_tol=0.1)
    again = dmc.sweep(normal, {"mean": [1, 2]}, abs_tol=0.1, rng=int(first.attrs["seed"]))
    assert_same_bits(first, again)


def test_a_cells_bits_do_not_depend_on_the_other_cells():
    small = dmc.sweep(normal, {"mean": [1, 2], "scale": [1, 3]}, **QUICK)
    large = dmc.sweep(normal, {"scale": [3.0, 0.5, 1.0], "mean": [2, 7, 1]}, **QUICK)
    assert_same_bits(small, large.sel(mean=[1, 2], scale=[1, 3]).transpose("mean", "scale"))
    row = dmc.sweep(normal, pd.DataFrame({"scale": [3], "mean": [2]}), **QUICK)
    assert row["value"].item() == small["value"].sel(mean=2, scale=3)


@pytest.mark.parametrize(
    "method",
    [
        dmc.Rounds(),
        dmc.TwoStage(),
        dmc.Bounded(0, 1),
        dmc.RareEvent(),
        dmc.MedianOfMeans(relative_variance=4),
        dmc.MedianOfStops(mean_max=1, dispersion_max=1),
        dmc.KnownVariance(0.5),
        dmc.CLT(),
    ],
    ids=str,
)
def test_every_method_gives_the_same_bits_on_threads_and_on_a_cluster(method, client):
    tolerance = {"abs_tol": 0.02} if isinstance(method, dmc.KnownVariance) else {"rel_tol": 0.1}
    options = {"method": method, "rng": 2, **tolerance}
    result = dmc.sweep(coin, {"p": [0.2, 0.5]}, **options)
    assert (abs(result["value"] / result["p"] - 1) < 0.1).all()
    assert_same_bits(result, dmc.sweep(coin, {"p": [0.2, 0.5]}, client=client, **options))


def test_parameters_reach_a_one_sample_function_as_plain_values():
    seen = set()

    def one(rng, **cell):
        seen.add(repr(cell))
        return rng.random()

    frame = pd.DataFrame({"a": [1], "b": [0.5], "c": ["x"], "d": [True], "e": [date(2025, 3, 1)]})
    dmc.sweep(dmc.vectorize(one), frame, abs_tol=0.2, method=dmc.Bounded(0, 1))
    assert seen == {"{'a': 1, 'b': 0.5, 'c': 'x', 'd': True, 'e': datetime.date(2025, 3, 1)}"}


def test_several_outputs_get_a_dimension():
    result = dmc.sweep(lambda rng, n, a: rng.normal([a, -a], 1, (n, 2)), {"a": [1, 2, 3]}, **QUICK)
    assert (result["value"].dims, result["status"].dims) == (("a", "output"), ("a",))
    np.testing.assert_allclose(result["value"], [[1, -1], [2, -2], [3, -3]], atol=0.05)


def test_common_random_numbers_make_the_errors_move_together():
    def spread_of_errors(**options):
        grid = {"scale": np.linspace(1, 1.05, 12)}
        return float(dmc.sweep(normal, grid, **QUICK, **options)["value"].diff("scale").std())

    assert spread_of_errors(common_random_numbers=True) < spread_of_errors() / 5


@pytest.mark.slow
def test_simultaneous_intervals_hold_all_at_once_and_separate_ones_do_not():
    def misses_too_often(simultaneous, runs=30, alpha=0.3):
        # The CLT is nearly exact here, so a wrong share of alpha has no slack to hide in.
        options = {"method": dmc.CLT(), "abs_tol": 0.01, "alpha": alpha}
        results = (
            dmc.sweep(normal, {"mean": range(8)}, simultaneous=simultaneous, rng=seed, **options)
            for seed in range(runs)
        )
        misses = sum(bool((abs(x["value"] - x["mean"]) > 0.01).any()) for x in results)
        return binomtest(misses, runs, alpha, alternative="greater").pvalue < 1e-3

    assert not misses_too_often(True)
    assert misses_too_often(False)


def test_failed_cells_leave_the_others_alone_and_give_one_warning():
    with pytest.warns(dmc.Warning, match=r"(?s)2 of 3 cells failed.*scale=-1.*Traceback") as seen:
        result = dmc.sweep(normal, {"scale": [-1, 1, np.inf]}, **QUICK)
    assert [warning.filename for warning in seen] == [__file__]
    assert result["status"].values.tolist() == ["failed", "met", "failed"]
    assert result["guaranteed"].values.tolist() == [False, True, False]
    assert result["value"].isnull().values.tolist() == [True, False, True]
    assert result["message"][0] == "ValueError: scale < 0"
    assert "inf" in result["message"][2].item()
    assert_same_bits(result.isel(scale=[1]), dmc.sweep(normal, {"scale": [1]}, **QUICK))


def test_a_sampler_that_fails_everywhere_raises():
    with pytest.raises(dmc.SamplerError, match=r"(?s)Every cell failed. At scale=-1.*scale < 0"):
        dmc.sweep(normal, {"scale": [-1, -2]}, **QUICK)


def test_max_samples_is_for_each_cell():
    with pytest.warns(dmc.Warning, match="2 of 3 cells gave a warning") as seen:
        result = dmc.sweep(normal, {"scale": [0.1, 50, 90]}, max_samples=20_000, **QUICK)
    assert len(seen) == 1
    assert result["status"].values.tolist() == ["met", "budget", "budget"]
    assert all(15_000 < n <= 20_000 for n in result["n_samples"][1:])


def test_max_seconds_is_for_the_whole_sweep():
    def slow(rng, n, a):
        time.sleep(0.05)
        return rng.random(n)

    with pytest.warns(dmc.Warning, match="2,000 of 2,000 cells"):
        result = dmc.sweep(slow, {"a": range(2000)}, abs_tol=1e-6, max_seconds=0.2)
    assert (result["status"] == "budget").all()
    assert "before this cell began" in result["message"][-1].item()
    assert not result["guaranteed"][-1]


def test_no_cell_waits_for_another_and_ctrl_c_keeps_the_finished_ones():
    def stop_when_two_are_done(snapshot):
        if snapshot.cells.done == 2 and not snapshot.finished:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(dmc.Interrupted) as stop:
        dmc.sweep(normal, {"scale": [1e4, 1, 2]}, progress=stop_when_two_are_done, **QUICK)
    result = stop.value.result
    assert result["status"].values.tolist() == ["interrupted", "met", "met"]
    assert result["guaranteed"].values.tolist() == [False, True, True]


@pytest.mark.slow
def test_cheap_cells_share_tasks(client):
    def n_tasks():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = n_tasks()
    result = dmc.sweep(normal, {"mean": range(300)}, client=client, **QUICK)
    assert (result["status"] == "met").all()
    assert 0 < n_tasks() - before < 300  # of at least 900 stages


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"b": [1]}, QUICK, "takes no parameter 'b'"),
        ({"a": []}, QUICK, "no values"),
        ({"a": [1]}, {}, "Say when to stop"),
        ({"a": [1]}, {"abstol": 1}, "Did you mean 'abs_tol'"),
        ({"a": [1]}, {**QUICK, "simultaneous": "no"}, "True or False"),
    ],
)
def test_mistakes_are_refused_before_any_sample(parameters, options, message):
    calls = []
    with pytest.raises(dmc.Error, match=message):
        dmc.sweep(lambda rng, n, a=0: calls.append(n), parameters, **options)
    assert not calls


@pytest.mark.parametrize("points", ["iid", "sobol", "lattice"])
def test_an_integrand_is_swept(points):
    options = {"domain": [(0, 2)], "points": points, "abs_tol": 0.05, "rng": 1}
    result = dmc.sweep(lambda x, power: x[:, 0] ** power, {"power": [1, 2]}, **options)
    np.testing.assert_allclose(result["value"], [2, 8 / 3], atol=0.05)
    assert result["guaranteed"].all()

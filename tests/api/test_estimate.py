"""What a user sees of `dmc.estimate`."""

import dataclasses
import json
import math
import sys
import time

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dmc
from dmc.cli.target import load_target
from dmc.formatting import format_interval
from tests.conftest import run_python


def uniform(rng, n):
    return rng.random(n)


def pair(rng, n):
    return rng.random((n, 2)) * [1, 100]


class Counting:
    def __init__(self, sampler=uniform):
        self.sampler, self.sizes, self.starts = sampler, [], []

    def __call__(self, rng, n):
        self.sizes.append(n)
        self.starts.append(tuple(rng.bit_generator.state["state"]["state"]))
        return self.sampler(rng, n)


@pytest.mark.parametrize(
    "goal", [{"abs_tol": 0.002}, {"rel_tol": 0.004}, {"abs_tol": 0.002, "rel_tol": 1e-9}]
)
def test_one_output(goal):
    result = dmc.estimate(uniform, rng=0, **goal)
    assert type(result.value) is type(result.low) is type(result.std) is float
    assert result.low < 0.5 < result.high < result.low + 0.00402
    assert (result.status, result.guaranteed, result.warnings) == ("met", True, ())
    assert (result.std, result.kurtosis) == pytest.approx((12**-0.5, 1.8), rel=0.01)
    assert (result.stages[0].name, result.stages[-1].name) == ("variance", "mean")
    assert math.isnan(result.stages[0].low)
    assert result.stages[-1].low == result.low


def test_each_output_has_its_own_tolerance():
    result = dmc.estimate(pair, abs_tol=[0.01, 0], rel_tol=[0, 0.004], rng=0)
    assert np.all(abs(result.value - [0.5, 50]) <= [0.01, 0.2])
    assert np.all(result.high - result.low <= [0.02, 0.402])


def test_a_single_column_stays_an_array():
    assert dmc.estimate(lambda rng, n: rng.random((n, 1)), abs_tol=0.1).value.shape == (1,)


@pytest.mark.parametrize(
    "method", [dmc.Rounds(), dmc.TwoStage(kurtosis=5), dmc.MedianOfMeans(1)], ids=str
)
def test_no_draw_is_dropped_or_reused(method):
    sampler = Counting()
    result = dmc.estimate(sampler, rel_tol=0.01, method=method, batch_size=700, rng=0)
    assert result.n_samples == sum(s.n_samples for s in result.stages)
    assert sum(sampler.sizes) == result.n_samples + result.n_extra < 1.01 * result.n_samples
    # Only the checks of the sampler draw a stream twice, and the estimate has none of that.
    assert len(set(sampler.starts)) == len(sampler.starts) - 4
    assert 1 < min(sampler.sizes) < max(sampler.sizes) <= 700


@pytest.mark.parametrize("method", [dmc.Rounds(10), dmc.RareEvent()], ids=str)
def test_a_long_path_is_drawn_in_small_batches(method):
    sampler = Counting(lambda rng, n: rng.random((n, 10_000)).mean(axis=1))
    dmc.estimate(sampler, max_samples=7000, method=method, rng=0)
    assert 100 < max(sampler.sizes) <= 256


@pytest.mark.parametrize(
    "rng", [None, 5, np.int64(5), 2**200, np.random.SeedSequence(5), np.random.default_rng(5)]
)
def test_the_seed_repeats_the_run(rng):
    first = dmc.estimate(uniform, abs_tol=0.1, rng=rng)
    assert type(first.seed) is int
    assert dmc.estimate(uniform, abs_tol=0.1, rng=first.seed).value == first.value


def test_a_generator_is_advanced_and_a_seed_sequence_is_not():
    def twice(rng):
        return {dmc.estimate(uniform, abs_tol=0.1, rng=rng).value for _ in range(2)}

    assert len(twice(np.random.default_rng(0))) == len(twice(None)) == 2
    assert len(twice(np.random.SeedSequence(0))) == 1


@pytest.mark.parametrize(
    "sampler",
    [
        lambda rng, n: list(rng.random(n)),
        lambda rng, n: pd.Series(rng.random(n)),
        lambda rng, n: pd.DataFrame({"a": rng.random(n), "b": rng.random(n)}),
        lambda rng, n: xr.DataArray(rng.random(n)),
        lambda rng, n: np.ma.masked_invalid(rng.random(n)),
        lambda rng, n: rng.random(n).astype(np.longdouble),
        lambda rng, n: rng.random((n, 2)) < 0.5,
        lambda rng, n: stats.uniform.rvs(size=n, random_state=rng),
        lambda rng, n: stats.multivariate_normal([0.5, 0.5]).rvs(n, random_state=rng),
        lambda rng, n: rng.spawn(1)[0].random(n),
        dmc.vectorize(lambda rng: (rng.random(), rng.random() < 0.5)),
    ],
)
def test_samplers_as_people_write_them(sampler):
    result = dmc.estimate(sampler, abs_tol=0.05, method=dmc.Rounds(10), rng=0)
    assert result.value == pytest.approx(0.5, abs=0.05)
    assert result.guaranteed


def test_a_simulator_that_reuses_its_array():
    out = np.empty(2)
    with dask.config.set({"dmc.threads": 1}):
        sampler = dmc.vectorize(lambda rng: rng.random(out=out))
        reused = dmc.estimate(sampler, max_samples=2000, method=dmc.Rounds(9), rng=0)
    fresh = dmc.vectorize(lambda rng: rng.random(2))
    expected = dmc.estimate(fresh, max_samples=2000, method=dmc.Rounds(9), rng=0)
    assert list(reused.value) == list(expected.value)


def test_closures_large_captures_and_unimportable_files_reach_the_workers(
    client, tmp_path, monkeypatch
):
    table = np.random.default_rng(0).random(100_000)
    (tmp_path / "far_helper.py").write_text("SCALE = 3\n")
    (tmp_path / "far_model.py").write_text(
        "import far_helper\ndef sampler(rng, n):\n    return far_helper.SCALE * rng.random(n)\n"
    )
    notebook = {"__name__": "__main__"}
    exec("scale = 2\ndef sampler(rng, n):\n    return scale * rng.random(n)", notebook)
    monkeypatch.setattr(sys, "path", list(sys.path))
    from_file = load_target(f"{tmp_path / 'far_model.py'}:sampler").function
    for sampler in (lambda rng, n: rng.choice(table, n), notebook["sampler"], from_file):
        there = dmc.estimate(sampler, abs_tol=0.01, rng=1, client=client)
        assert there.value == dmc.estimate(sampler, abs_tol=0.01, rng=1).value


def test_a_stock_client_is_used_unasked():
    code = """
import os, dmc, distributed
if __name__ == "__main__":
    here = os.getpid()
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        print(dmc.estimate(lambda rng, n: rng.random(n) + (os.getpid() != here), abs_tol=0.1).value)
"""
    assert float(run_python("-c", code).stdout) == pytest.approx(1.5, abs=0.1)


def test_a_small_budget_gives_a_wider_valid_interval():
    with pytest.warns(dmc.Warning, match="budget ended before the tolerance") as caught:
        result = dmc.estimate(uniform, abs_tol=1e-5, max_samples=1e6, rng=0)
    assert (result.status, result.guaranteed, result.n_samples) == ("budget", True, 10**6)
    assert result.low < 0.5 < result.high < result.low + 0.003
    assert caught[0].filename == __file__


@pytest.mark.parametrize("budget", [1, 3, 5, 1000])
def test_a_tiny_budget_gives_a_value_and_says_how_to_get_an_interval(budget):
    with pytest.warns(dmc.Warning, match=r"too small.*kurtosis=10"):
        result = dmc.estimate(uniform, max_samples=budget, rng=0)
    assert (result.low, result.high, result.n_samples) == (-math.inf, math.inf, budget)
    assert 0 < result.value < 1
    assert "too few samples" in str(result)


def test_a_generous_budget_changes_nothing():
    plain = dmc.estimate(uniform, abs_tol=1e-3, rng=0)
    assert dmc.estimate(uniform, abs_tol=1e-3, max_samples=1e15, rng=0).value == plain.value
    assert dmc.estimate(uniform, abs_tol=1e-3, max_seconds=3600, rng=0).status == "met"


def sleepy(seconds):
    def sampler(rng, n):
        time.sleep(seconds * n)
        return rng.random(n)

    return sampler


@pytest.mark.parametrize("method", [dmc.Bounded(0, 1), dmc.RareEvent()], ids=str)
def test_a_time_budget_becomes_a_size_that_is_fixed_beforehand(method):
    with dask.config.set({"dmc.threads": 2}):
        result = dmc.estimate(sleepy(1e-3), max_seconds=1.5, method=method, rng=0)
    assert (result.status, result.guaranteed) == ("budget", True)
    assert {"timing", "mean"} <= {stage.name for stage in result.stages}
    assert 100 < result.n_samples < 3000


def test_a_stage_that_the_clock_cuts_short_has_no_guarantee():
    def slows_down(rng, n):
        in_mean_stage = rng.bit_generator.seed_seq.spawn_key[1] % 2
        return sleepy(0.02 if in_mean_stage else 1e-3)(rng, n)

    with pytest.warns(dmc.Warning, match="time ran out"):
        result = dmc.estimate(slows_down, max_seconds=1, method=dmc.Bounded(0, 1), rng=0)
    assert (result.status, result.guaranteed) == ("budget", False)


def test_the_result_is_frozen():
    result = dmc.estimate(pair, rel_tol=0.1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 0
    with pytest.raises(ValueError, match="read-only"):
        result.value[0] = 0


@pytest.mark.parametrize("sampler", [uniform, pair])
def test_the_result_converts_and_prints(sampler, tmp_path):
    result = dmc.estimate(sampler, rel_tol=0.01, rng=3, name="<b>price</b>")
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert np.array_equal(record["value"], result.value)
    result.to_xarray().to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    saved = xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf")
    assert np.array_equal(saved["high"], result.high)
    assert (saved["status"], saved["guaranteed"], saved.attrs["seed"]) == ("met", True, "3")
    assert "guaranteed at 99%" in str(result)
    assert "&lt;b&gt;price" in result._repr_html_()


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((7.96557, 7.96061, 7.97053), ("7.9656", "7.9606", "7.9706")),
        ((1.0234e-9, 0.971e-9, 1.0772e-9), ("1.023e-09", "9.71e-10", "1.078e-09")),
        (
            (1e9 + 0.123, 1e9 + 0.113, 1e9 + 0.133),
            ("1000000000.123", "1000000000.113", "1000000000.133"),
        ),
        ((0.1, 0.1, 0.1), ("0.1", "0.1", "0.1")),
        ((-1e-9, -0.25, 0.25), ("0.00", "-0.25", "0.25")),
    ],
)
def test_digits_suit_the_precision(numbers, texts):
    assert format_interval(*numbers) == texts


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_a_printed_interval_holds_the_true_one(value, half):
    _, low, high = map(float, format_interval(value, value - half, value + half))
    assert low <= value - half
    assert high >= value + half

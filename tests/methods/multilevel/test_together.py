"""Multilevel with the rest of dmc: clusters, budgets, sweeps, checkpoints, plans and displays."""

import io
import json
import time

import dask
import numpy as np
import pytest
from matplotlib.figure import Figure

import dmc
from tests.checkpoint.work import Work
from tests.conftest import run_dmc
from tests.engine.shuffled import bits
from tests.methods.multilevel.paths import black_scholes, call, exact_powers, powers

pytestmark = pytest.mark.filterwarnings("ignore:The bias")

METHOD = dmc.Multilevel(4, kurtosis=50)
PRICE = black_scholes()[0]


def run(sampler=call, **options):
    return dmc.estimate(sampler, **{"method": METHOD, "rng": 1} | options)


def timeless(result):
    record = bits(result)
    del record["details"]["levels"]["seconds"]
    return record


@pytest.fixture
def work():
    with dask.config.set({"dmc.executor": (work := Work()), "dmc.task-seconds": 1e-12}):
        yield work


@pytest.fixture(scope="module")
def named():
    return run(powers, rel_tol=0.003)


def test_a_cluster_gives_the_same_bits(named, client):
    assert timeless(run(powers, rel_tol=0.003, client=client)) == timeless(named)


@pytest.mark.parametrize(
    "sampler",
    [
        dmc.from_seed(lambda seed, level: np.random.default_rng(seed).random() / 4**level),
        dmc.vectorize(lambda rng, level: rng.random() / 4**level),
    ],
    ids=["from_seed", "vectorize"],
)
def test_simulators_of_one_sample(sampler):
    result = run(sampler, method=dmc.Multilevel(2, kurtosis=3), abs_tol=0.05)
    assert result.guaranteed
    assert result.low < 21 / 32 < result.high


@pytest.mark.parametrize("draws_little", [False, True])
def test_a_wide_level_gets_short_calls_of_its_own(draws_little):
    longest = [0, 0]

    def sampler(rng, n, level):
        assert type(level) is int
        longest[level] = max(longest[level], n)
        return rng.random((n, 1 if draws_little else 4096**level))[:, 0] / 20**level

    # The stream shows the width of a level that draws many numbers, and `cost` that of any other.
    cost, kurtosis = ([1, 4096], 3000) if draws_little else ([1, 1], 2)
    run(sampler, method=dmc.Multilevel(1, cost=cost, kurtosis=kurtosis), abs_tol=0.002)
    assert longest[1] <= 512 < 8 * 512 < longest[0]


@pytest.mark.parametrize("max_samples", [24, 25, 1000, 5500, 200_000])
@pytest.mark.parametrize("abs_tol", [0, 0.01])
@pytest.mark.filterwarnings("ignore:The budget")
def test_a_budget_of_samples_is_kept_and_used(max_samples, abs_tol):
    result = run(max_samples=max_samples, abs_tol=abs_tol)
    assert result.status == "budget"
    assert 0.99 * max_samples - 10 <= result.n_samples <= max_samples
    assert np.isfinite(result.value)
    assert np.isfinite(result.high) == (max_samples > 1000)
    assert result.low < PRICE < result.high


def test_an_ample_budget_changes_nothing():
    assert run(abs_tol=0.2, max_samples=10**9).value == run(abs_tol=0.2).value


@pytest.mark.slow
def test_a_time_budget_measures_the_levels_and_outlasts_a_checkpoint(tmp_path):
    def paced(rng, n, level):
        time.sleep(n * 2**level * 3e-6)  # A sleep keeps its pace on a machine whose speed varies.
        return call(rng, n, level)

    options = {"sampler": paced, "method": dmc.Multilevel(4, cost=[1e4, 1, 1, 1, 1], kurtosis=50)}
    run(abs_tol=0.5, checkpoint=tmp_path / "run.dmc", **options)
    result = run(max_seconds=2, checkpoint=tmp_path / "run.dmc", **options)
    sizes = result.details["levels"]["n_samples"]
    assert (result.status, result.guaranteed) == ("budget", True)
    assert result.high - result.low < 0.5
    assert sizes[0] > 10 * sizes[4]  # the false cost would have given level 0 the fewest


def test_a_sweep_with_common_random_numbers_is_smooth():
    strikes = [100, 100.01, 110]
    options = {"method": METHOD, "abs_tol": 0.2, "rng": 1}
    cells = dmc.sweep(call, {"strike": strikes}, common_random_numbers=True, **options)
    exact = [black_scholes(strike)[0] for strike in strikes]
    assert cells.guaranteed.all()
    assert ((cells.low < exact) & (exact < cells.high)).all()
    assert float(cells.value[0] - cells.value[1]) == pytest.approx(exact[0] - exact[1], abs=0.003)


def test_an_interrupted_run_has_a_band_and_resumes_to_the_same_bits(named, work, tmp_path):
    def call_it():
        return run(powers, rel_tol=0.003, checkpoint=tmp_path / "run.dmc")

    early = work.interrupt(call_it, 1)
    assert np.isnan(early.value).all()  # a sum without some of its levels estimates nothing
    partial = work.interrupt(call_it, 150)
    assert (partial.status, partial.guaranteed) == ("interrupted", False)
    assert np.all(abs(partial.value - exact_powers(4)) < partial.high - partial.low)
    assert np.isfinite(partial.high).all()
    assert partial.std.shape == (2,)
    resumed, drawn = work.count(call_it)
    assert 0 < drawn < named.n_samples
    assert timeless(resumed) == timeless(named)
    again, drawn = work.count(call_it)
    assert (drawn, repr(again)) == (0, repr(resumed))


@pytest.mark.slow
def test_a_tighter_tolerance_continues_a_checkpoint(work, tmp_path):
    fresh = run(abs_tol=0.015)
    first = run(abs_tol=0.02, checkpoint=tmp_path / "run.dmc")
    continued, drawn = work.count(lambda: run(abs_tol=0.015, checkpoint=tmp_path / "run.dmc"))
    assert timeless(continued) == timeless(fresh)
    assert drawn < fresh.n_samples - first.n_samples / 2


def test_a_plan_foretells_the_samples_and_what_a_lower_bound_saves():
    plan = dmc.plan(call, method=METHOD, abs_tol=0.1, pilot_seconds=0.2, rng=2)
    assert plan.n_samples == pytest.approx(run(abs_tol=0.1).n_samples, rel=0.35)
    assert 0 < plan.seconds < plan.alternatives[-1].seconds
    dear = dmc.plan(call, method=dmc.Multilevel(4, kurtosis=1e5), abs_tol=0.1, pilot_seconds=0.01)
    assert any("not the tolerance, sets the cost" in note for note in dear.notes)


def test_progress_shows_the_sum_of_the_levels():
    snapshots = []
    result = run(abs_tol=0.2, progress=snapshots.append)
    assert (snapshots[-1].value, snapshots[-1].proved) == (result.value, True)
    assert snapshots[-1].method == "Multilevel(finest=4, kurtosis=50.0)"


def test_the_result_lists_the_levels_of_each_output(named):
    levels, square = named.details["levels"], named["square"]
    assert levels["mean"].shape == (5, 2)
    assert square.details["levels"]["std"].tolist() == levels["std"][:, 1].tolist()
    row = f"{levels['n_samples'][4]:,} samples, mean {levels['mean'][4, 1]:.4g}, std"
    assert f"level 4: {row}" in " ".join(repr(square).split())
    assert "level 4:" in named._repr_html_()
    assert json.loads(json.dumps(named.to_dict()))["details"]["levels"]["cost"] == [1, 2, 4, 8, 16]


@pytest.mark.parametrize("by_hand", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_plot_has_a_panel_for_each_figure(named, by_hand):
    figure, levels = Figure(), named.details["levels"]
    ax = figure.add_axes((0, 0, 1, 1)) if by_hand else figure.subplots()
    dmc.plot(named, output=1, ax=ax)
    figure.savefig(io.BytesIO(), dpi=30)
    curves = {p.get_ylabel(): p.lines[0].get_ydata() for p in ax.child_axes or figure.axes}
    assert curves["variance"] == pytest.approx(levels["std"][:, 1] ** 2)
    assert curves["|mean|"] == pytest.approx(abs(levels["mean"][:, 1]))
    assert curves["kurtosis"] == pytest.approx(levels["kurtosis"][:, 1])
    assert curves["samples"].tolist() == levels["n_samples"]


@pytest.mark.slow
def test_the_command():
    done = run_dmc(
        *("run", "tests/methods/multilevel/paths.py:call", "--param", "strike=110"),
        *("--method", "Multilevel:finest=4,cost=[1,2,4,8,16],kurtosis=50"),
        *("--abs-tol", "0.2", "--seed", "1"),
    )
    assert done.returncode == 0, done.stderr
    same = run(lambda rng, n, level: call(rng, n, level, 110), abs_tol=0.2)
    assert done.stdout.splitlines()[0].split(":")[1] == repr(same).splitlines()[0].split(":")[1]
    assert "level 4:" in done.stdout

"""What observers are told of real runs."""

import os
import signal
import time

import dask
import numpy as np
import pytest

import dmc
from dmc.monitor.observers import page_link
from dmc.monitor.rate import ArrivalRate
from tests.monitor.held import LONG, held
from tests.monitor.web import board, run_on, until


def normal(rng, n, mean=5.0):
    return rng.normal(mean, 1.0, n)


@pytest.mark.slow
def test_snapshots_lead_from_the_pilots_to_the_result(tmp_path):
    seen = []
    with held(tmp_path, lambda f: dmc.estimate(f, progress=seen.append, **LONG)) as finish:
        until(lambda: len({each.n_samples for each in seen if each.stage == "mean"}) > 2)
        result = finish()
    *running, last = seen
    assert running[0].planning
    assert not any(each.proved or each.finished for each in running)
    assert [each.n_samples for each in seen] == sorted(each.n_samples for each in seen)
    main = running[-1]
    assert (main.planning, main.n_planned, main.tolerance) == (False, result.n_samples, 1e-3)
    assert main.rate > 0
    assert main.low < main.value < main.high
    assert (last.status, last.proved, last.n_samples) == ("met", True, result.n_samples)
    assert (last.value, last.low, last.high) == (result.value, result.low, result.high)


def test_an_unproved_result_is_not_shown_as_proved():
    seen = []
    dmc.estimate(normal, abs_tol=0.05, method=dmc.CLT(), rng=1, progress=seen.append)
    assert (seen[-1].status, seen[-1].proved) == ("met", False)


def test_a_sweep_reports_its_cells_in_place():
    seen = []
    grid = dmc.sweep(normal, {"mean": [1, 2, 3]}, abs_tol=0.05, rng=1, progress=seen.append)
    cells = seen[-1].cells
    assert (cells.total, cells.done, list(cells.axes["mean"])) == (3, 3, ["1", "2", "3"])
    assert [cell.value for cell in sorted(cells.finished)] == grid["value"].values.tolist()


def test_a_sweeps_warnings_name_their_cells():
    def sampler(rng, n, chance):
        return rng.binomial(1, chance, n)

    seen, method = [], dmc.Rounds(kurtosis=5)
    with pytest.warns(dmc.Warning):
        dmc.sweep(
            sampler,
            {"chance": [0.5, 0.02, 2]},
            abs_tol=0.01,
            rng=1,
            method=method,
            progress=seen.append,
        )
    failure, doubt = seen[-1].warnings
    assert failure.startswith("At chance=2")
    assert doubt.startswith("At chance=0.02: The sample kurtosis")
    assert [cell.doubted for cell in sorted(seen[-1].cells.finished)] == [False, True, False]


def test_samples_from_a_checkpoint_do_not_count_as_speed(tmp_path):
    first, again, settings = [], [], {"abs_tol": 0.05, "rng": 1, "checkpoint": tmp_path / "run"}
    dmc.estimate(normal, progress=first.append, **settings)
    dmc.estimate(normal, progress=again.append, **settings)
    assert again[-1].n_samples == first[-1].n_samples
    assert first[-1].rate > again[-1].rate == 0


def test_watching_changes_no_bit(client):
    settings = {"abs_tol": 0.02, "rng": 1, "client": client}
    with dask.config.set({"dmc.dashboard": False}):
        unwatched = dmc.estimate(normal, progress=False, **settings)
    with pytest.warns(dmc.Warning, match="callback") as caught:
        watched = dmc.estimate(normal, progress=lambda _: 1 / 0, name="watched", **settings)
    assert len(caught) == 1
    assert (watched.value, watched.low) == (unwatched.value, unwatched.low)
    assert run_on(page_link(client), name="watched", status="met")["value"] == watched.value


def test_dasks_own_bars_name_the_run_and_its_stages(client):
    def slow(rng, n):  # quick stages would all be in the first task
        time.sleep(0.025)
        return normal(rng, n)

    dmc.estimate(slow, abs_tol=1, method=dmc.Rounds(6), rng=1, name="my call", client=client)
    prefixes = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    assert {"dmc_my_call_variance", "dmc_my_call_mean"} <= set(prefixes)


def test_a_failed_run_shows_why(client):
    def out_of_range(rng, n):
        return np.ones(n)[n]

    with pytest.raises(dmc.SamplerError):
        dmc.estimate(out_of_range, abs_tol=0.1, client=client)
    (warning,) = run_on(page_link(client), name="out_of_range", status="failed")["warnings"]
    assert warning.startswith("The sampler raised an exception. IndexError")


@pytest.mark.slow
def test_a_killed_workers_tasks_are_counted(tmp_path):
    with dmc.local_cluster(2, dashboard_port=None) as client:
        link = page_link(client)
        with held(tmp_path, lambda f: dmc.estimate(f, client=client, **LONG)) as finish:
            assert run_on(link, stage="mean")["redrawn"] == 0
            victim, pid = client.run(os.getpid).popitem()
            os.kill(pid, signal.SIGSTOP)  # so that it cannot finish the tasks it is seen with
            try:
                until(lambda: client.processing()[victim])
            finally:
                os.kill(pid, signal.SIGKILL)
            until(lambda: board(link)["runs"][0]["redrawn"])
            finish()
        assert run_on(link, status="met")["redrawn"] >= 1


def test_the_rate_is_steady_between_bursts_and_falls_in_a_silence():
    meter = ArrivalRate()
    for second in range(301):
        meter.read(second, 3000 * (second // 30))  # A task ends every 30 s
        if second >= 30:
            assert meter.rate() == pytest.approx(100)
    assert meter.average() == pytest.approx(100)
    meter.read(310, 30_000)
    assert meter.seconds_for(6000) == pytest.approx(50)
    meter.read(3000, 30_000)
    assert meter.rate() < 10

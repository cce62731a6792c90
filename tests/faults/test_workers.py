"""Workers die, leave and join, and the bits stay the same."""

import functools
import os
import signal
import time

import numpy as np
import pytest

import dmc
from tests.faults import runs
from tests.faults.runs import Hazard, in_stage, past
from tests.processes import tasks_on


def kill_workers(client, how_many=None):
    for pid in list(client.run(os.getpid).values())[:how_many]:
        os.kill(pid, signal.SIGKILL)


def test_a_worker_is_killed_in_each_stage(undisturbed):
    with dmc.local_cluster(2, dashboard_port=None) as client:
        kill_one = functools.partial(kill_workers, client, 1)
        hazard = Hazard((in_stage("variance"), kill_one), (in_stage("mean"), kill_one))
        result = runs.estimate(0.01, progress=hazard)
        assert not hazard.steps
        assert tasks_on(client) == []
    assert runs.bits(result) == undisturbed


@pytest.mark.slow
@pytest.mark.parametrize("allowed_failures", [3, 0])
def test_all_workers_are_killed_again_and_again(undisturbed, allowed_failures):
    with dmc.local_cluster(2, dashboard_port=None) as client:
        client.cluster.scheduler.allowed_failures = allowed_failures
        kill_all = functools.partial(kill_workers, client)
        hazard = Hazard(*[(past(n), kill_all) for n in range(0, 120_000, 20_000)])
        result = runs.estimate(0.04, progress=hazard)
        assert not hazard.steps
        assert tasks_on(client) == []
    assert runs.bits(result) == undisturbed


@pytest.mark.slow
def test_a_large_sampler_outlives_the_workers_that_held_it():
    table = np.arange(100_000.0)

    def lookup(rng, n, pause):
        return runs.normal(rng, n, pause) + table[0]

    with dmc.local_cluster(1, dashboard_port=None) as client:
        client.cluster.scheduler.allowed_failures = 0
        kill_all = functools.partial(kill_workers, client)
        hazard = Hazard((past(0), kill_all), (past(50_000), kill_all))
        sampler = functools.partial(lookup, pause=0.01)
        result = dmc.estimate(sampler, progress=hazard, **runs.SETTINGS)
        assert not hazard.steps
        assert tasks_on(client) == []
    expected = dmc.estimate(functools.partial(lookup, pause=0), **runs.SETTINGS)
    assert runs.bits(result) == runs.bits(expected)


@pytest.mark.slow
def test_with_no_workers_the_run_says_so_and_goes_on_when_they_come(
    machines, scheduler, own_client, undisturbed, caplog
):
    workers = []

    def said_so(snapshot):
        return snapshot.status == "waiting" and "waiting for workers" in caplog.text

    def add_worker():
        caplog.clear()
        workers.append(machines.worker(scheduler))

    hazard = Hazard(
        (said_so, add_worker),
        # It leaves politely, as on a pre-emption notice.
        (lambda s: s.workers and s.n_samples, lambda: workers[0].terminate()),
        (said_so, add_worker),
        (past(1000), add_worker),
    )
    result = runs.estimate(0.02, client=own_client, progress=hazard)
    assert not hazard.steps
    assert runs.bits(result) == undisturbed


@pytest.mark.slow
def test_a_restart_of_the_cluster_loses_nothing(machines, scheduler, own_client, undisturbed):
    machines.worker(scheduler, nanny=True)
    hazard = Hazard((in_stage("mean"), own_client.restart))
    result = runs.estimate(0.01, client=own_client, progress=hazard)
    assert not hazard.steps
    assert runs.bits(result) == undisturbed
    assert tasks_on(own_client) == []


@pytest.mark.slow
def test_a_sampler_that_kills_its_worker_is_named_and_other_cells_finish():
    def crash(rng, n, fatal=True):
        if fatal:
            os._exit(1)
        return rng.random(n)

    with dmc.local_cluster(2, dashboard_port=None) as client:
        with pytest.raises(dmc.ClusterError, match="kills its worker every time"):
            dmc.estimate(crash, abs_tol=0.01)
        assert tasks_on(client) == []
        with pytest.warns(dmc.Warning, match="kills its worker"):
            grid = dmc.sweep(crash, {"fatal": [True, False]}, abs_tol=0.01)
        assert dict(zip(grid.fatal.values, grid.status.values, strict=True)) == {
            True: "failed",
            False: "met",
        }


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_nothing_for_a_large_run():
    def stop_when_grown(snapshot):
        if snapshot.workers == 3 or time.monotonic() > deadline:
            raise KeyboardInterrupt

    deadline = time.monotonic() + 90
    with dmc.local_cluster(0, dashboard_port=None) as client:
        client.cluster.adapt(minimum=0, maximum=3, interval="200ms")
        with pytest.raises(dmc.Interrupted):
            runs.estimate(0.02, abs_tol=1e-4, progress=stop_when_grown)
    assert time.monotonic() < deadline

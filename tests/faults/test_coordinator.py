"""The coordinator or the scheduler is killed, and the same call resumes."""

import random
import signal
import time

import dask
import pytest

import dmc
from tests.faults import runs
from tests.faults.runs import Hazard, in_stage
from tests.processes import wait_until

# So often that many kills land inside a save.
OFTEN = {"DASK_DMC__CHECKPOINT_SECONDS": "0.001", "DASK_DMC__TASK_SECONDS": "0.01"}


@pytest.mark.parametrize(
    ("place", "kills"),
    [
        ("threads", 4),
        pytest.param("threads", 20, marks=pytest.mark.slow),
        pytest.param("cluster", 20, marks=pytest.mark.slow),
    ],
)
def test_the_coordinator_is_killed_at_seeded_moments(machines, place, kills, request):
    longest = 0.2 if place == "threads" else 0.8
    options = {"pause": longest / 14, "checkpoint": "run.dmc", "rng": None}
    if place == "cluster":
        scheduler = request.getfixturevalue("scheduler")
        machines.worker(scheduler)
        request.getfixturevalue("own_client").wait_for_workers(1)
        options["scheduler"] = scheduler.address
    moments, resumed_at = random.Random(6), []
    for _ in range(kills):
        process = runs.start(machines, OFTEN | {"DASK_DMC__THREADS": "1"}, **options)
        resumed_at.append(wait_until(lambda: runs.said(process, "n_samples"))[0])  # noqa: B023
        time.sleep(moments.uniform(0, longest))
        process.destroy()
        assert process.returncode == -signal.SIGKILL
    last = runs.start(machines, {"DASK_DMC__THREADS": "16"}, **options | {"scheduler": None})
    assert last.wait() == 0, last.complaints
    (result,) = runs.said(last, "result")
    assert runs.bits(result) == runs.bits(runs.estimate(rng=result["seed"]))
    assert resumed_at == sorted(resumed_at)
    assert len(set(resumed_at)) > kills // 4


@pytest.mark.slow
def test_a_kill_loses_only_the_last_few_seconds(machines):
    options = {"pause": 0.1, "checkpoint": "run.dmc", "env": {"DASK_DMC__THREADS": "2"}}
    first = runs.start(machines, **options)
    wait_until(lambda: max(runs.said(first, "seconds"), default=0) > 7)
    first.destroy()
    second = runs.start(machines, **options)
    resumed_at = wait_until(lambda: runs.said(second, "n_samples"))[0]
    seconds, counts = runs.said(first, "seconds"), runs.said(first, "n_samples")
    old_enough = [n for s, n in zip(seconds, counts, strict=True) if s < seconds[-1] - 5]
    assert resumed_at >= old_enough[-1] > 0


@pytest.mark.parametrize(
    ("how", "words"),
    [
        (signal.SIGKILL, "scheduler was lost"),
        pytest.param(signal.SIGTERM, "scheduler was lost", marks=pytest.mark.slow),
        pytest.param(signal.SIGSTOP, "has not answered for 4 s", marks=pytest.mark.slow),
    ],
)
def test_a_run_that_loses_its_scheduler_resumes_on_another(
    machines, scheduler, own_client, client, undisturbed, how, words
):
    path = machines.folder / "run.dmc"
    machines.worker(scheduler)
    hazard = Hazard((in_stage("mean"), lambda: scheduler.send_signal(how)))
    with (
        dask.config.set({"dmc.scheduler-timeout": 4} if how == signal.SIGSTOP else {}),
        pytest.raises(dmc.ClusterError, match=f"{words}.*resume from .*run.dmc, run the same call"),
    ):
        runs.estimate(0.01, client=own_client, checkpoint=path, progress=hazard)
    scheduler.destroy()
    snapshots = []
    result = runs.estimate(0.01, client=client, checkpoint=path, progress=snapshots.append)
    assert snapshots[0].n_samples >= 40_000
    assert runs.bits(result) == undisturbed

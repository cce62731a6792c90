"""Ctrl-C, as a terminal sends it: to every process of the group."""

import json
import signal
import time

import dask
import psutil
import pytest

import dmc
from tests.faults import runs
from tests.faults.runs import Hazard, in_stage
from tests.processes import tasks_on, wait_until

MODEL = """
import os, time

def sampler(rng, n):
    if n == 500:  # the probe is over
        open("begun", "w").close()
        time.sleep(float(os.environ["PAUSE"]))
    return rng.standard_normal(n)
"""
SCRIPT = """
import os, time, dmc, model

def interrupted_run():
    try:
        dmc.estimate(model.sampler, abs_tol=1e-4, batch_size=500)
    except dmc.Interrupted as stop:
        print(stop.result.status, time.time())
"""
ON_A_STOCK_CLUSTER = """
if __name__ == "__main__":
    from distributed import Client
    with Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        workers = client.run(os.getpid)
        interrupted_run()
        time.sleep(1)  # for workers that were hit to be gone
        assert client.run(os.getpid) == workers
        assert client.submit(abs, -1).result(timeout=60) == 1
"""


def press_ctrl_c(machines, *arguments, pause):
    (machines.folder / "model.py").write_text(MODEL)
    process = machines.python(*arguments, env={"PAUSE": str(pause)})
    wait_until(lambda: (machines.folder / "begun").exists() or process.poll() is not None)
    children = psutil.Process(process.pid).children(recursive=True)
    pressed = time.time()
    process.ctrl_c()
    process.wait(60)
    return process, pressed, children


@pytest.mark.parametrize(
    ("ending", "pause"),
    [("interrupted_run()", 600), pytest.param(ON_A_STOCK_CLUSTER, 0.2, marks=pytest.mark.slow)],
    ids=["threads", "a stock cluster"],
)
def test_a_script_stops_at_once(machines, ending, pause):
    (machines.folder / "script.py").write_text(SCRIPT + ending)
    process, pressed, _ = press_ctrl_c(machines, "script.py", pause=pause)
    assert process.returncode == 0, process.complaints
    status, stopped = process.output.split()
    assert status == "interrupted"
    assert float(stopped) - pressed < 2


@pytest.mark.slow
def test_the_command_prints_what_it_has_ends_its_cluster_and_resumes(machines):
    command = ("-m", "dmc", "run", "model.py:sampler", "--abs-tol", "0.02", "--batch-size", "500")
    command += ("--workers", "1", "--dashboard-port", "0", "--json", "--checkpoint", "run.dmc")
    process, _, workers = press_ctrl_c(machines, *command, pause=600)
    partial = json.loads(process.output)
    assert process.returncode == 130
    assert (partial["status"], partial["guaranteed"]) == ("interrupted", False)
    assert "To resume from run.dmc" in process.complaints
    assert "Traceback" not in process.complaints
    assert workers
    assert not any(worker.is_running() for worker in workers)

    again = machines.python(*command, env={"PAUSE": "0"})
    assert again.wait() == 0, again.complaints
    expected = runs.estimate(abs_tol=0.02, method=None, rng=partial["seed"], name="sampler")
    assert runs.bits(json.loads(again.output)) == runs.bits(expected)


def test_a_users_cluster_is_left_idle_and_usable(client):
    hazard = Hazard((in_stage("mean"), lambda: signal.raise_signal(signal.SIGINT)))
    with dask.config.set({"dmc.task-seconds": 1000}), pytest.raises(dmc.Interrupted) as stop:
        runs.estimate(0.002, abs_tol=1e-5, client=client, progress=hazard)
    assert isinstance(stop.value, KeyboardInterrupt)
    assert stop.value.result.n_samples >= 40_000
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert tasks_on(client) == []
    # Tasks of 1000 s were running: they must have stopped, and not just been forgotten.
    wait_until(lambda: not any(client.run(lambda dask_worker: dask_worker.active_keys).values()))
    assert client.submit(abs, -1).result(timeout=60) == 1


def test_ctrl_c_is_not_swallowed_by_a_run_that_ends_just_then():
    hazard = Hazard((lambda s: s.finished, lambda: signal.raise_signal(signal.SIGINT)))
    with pytest.raises(dmc.Interrupted) as stop:
        runs.estimate(progress=hazard)
    assert stop.value.result.status == "met"


def test_ctrl_c_before_the_first_task_returns_keeps_the_seed(tmp_path):
    def interrupted():
        hazard = Hazard((lambda s: True, lambda: signal.raise_signal(signal.SIGINT)))
        with pytest.raises(dmc.Interrupted) as stop:
            runs.estimate(3, checkpoint=tmp_path / "run.dmc", rng=None, progress=hazard)
        assert stop.value.result.n_samples == 0
        return stop.value.result

    assert interrupted().seed == interrupted().seed


def test_a_handler_of_the_users_stays_and_its_interrupt_saves_too(tmp_path, undisturbed):
    def handler(*_):
        raise KeyboardInterrupt

    path, snapshots = tmp_path / "run.dmc", []
    before = signal.signal(signal.SIGINT, handler)
    try:
        hazard = Hazard((lambda s: s.n_samples, lambda: signal.raise_signal(signal.SIGINT)))
        with pytest.raises(dmc.Interrupted) as stop:
            runs.estimate(0.005, checkpoint=path, progress=hazard)
    finally:
        assert signal.signal(signal.SIGINT, before) is handler
    assert (
        runs.bits(runs.estimate(0.005, checkpoint=path, progress=snapshots.append)) == undisturbed
    )
    assert snapshots[0].n_samples == stop.value.result.n_samples

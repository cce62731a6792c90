"""SIGTERM and SIGHUP stop a run as Ctrl-C does, unless the program has its own plans for them."""

import contextlib
import gc
import importlib.util
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time

import dask
import psutil
import pytest

import dmc
from dmc.engine.threads import ThreadExecutor
from tests.conftest import run_python
from tests.faults import runs
from tests.faults.runs import Hazard, past
from tests.processes import environment, running, wait_until

ENDINGS = [signal.SIGTERM, signal.SIGHUP]


@contextlib.contextmanager
def handled_by(number, handler):
    before = signal.signal(number, handler)
    try:
        yield
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, before)


def sending(*numbers):
    return Hazard((past(0), lambda: [signal.raise_signal(number) for number in numbers]))


@pytest.mark.parametrize("number", ENDINGS)
def test_a_signal_saves_and_gives_the_partial_result_even_if_it_comes_twice(
    number, tmp_path, undisturbed
):
    gc.collect()  # An earlier test's interruption keeps dmc's hook in place while it lives.
    path, snapshots, hook = tmp_path / "run.dmc", [], sys.excepthook
    with handled_by(number, signal.SIG_DFL), pytest.raises(dmc.Interrupted) as stop:
        runs.estimate(0.005, checkpoint=path, progress=sending(number, number))
    partial = stop.value.result
    assert (stop.value.signal, partial.status) == (number, "interrupted")
    assert f"Interrupted by {number.name}. To resume from" in str(stop.value)
    resumed = runs.estimate(0.005, checkpoint=path, progress=snapshots.append)
    assert snapshots[0].n_samples == partial.n_samples > 0
    assert runs.bits(resumed) == undisturbed
    del stop
    gc.collect()
    assert sys.excepthook is hook


def test_a_sweep_and_a_plan_carry_the_signal_too():
    def terminating(rng, n, scale=1):
        if not sent:
            sent.append(os.kill(os.getpid(), signal.SIGTERM))
        return runs.normal(rng, n, 0.05)

    for call in (
        lambda: dmc.sweep(terminating, {"scale": [1, 2]}, abs_tol=1e-3),
        lambda: dmc.plan(terminating, abs_tol=1e-3),
    ):
        sent = []
        with pytest.raises(dmc.Interrupted) as stop:
            call()
        assert stop.value.signal == signal.SIGTERM


def test_a_programs_own_handler_and_an_ignored_signal_are_left_alone(undisturbed):
    arrived = []
    with (
        handled_by(signal.SIGTERM, lambda number, frame: arrived.append(number)),
        handled_by(signal.SIGHUP, signal.SIG_IGN),
    ):
        result = runs.estimate(0.003, progress=sending(*ENDINGS))
    assert arrived == [signal.SIGTERM]
    assert runs.bits(result) == undisturbed


WITH_JOBQUEUE = """
import signal, dask_jobqueue
from tests.faults import runs

theirs = signal.getsignal(signal.SIGINT)
try:
    runs.estimate(0.005, progress=runs.Hazard((runs.past(0), lambda: signal.raise_signal(2))))
except KeyboardInterrupt as stop:
    print(stop.result.status, signal.getsignal(signal.SIGINT) is theirs)
"""


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("dask_jobqueue"), reason="needs dask-jobqueue")
def test_ctrl_c_gives_the_partial_result_though_dask_jobqueue_is_imported():
    assert run_python("-c", WITH_JOBQUEUE).stdout == "interrupted True\n"


def test_a_signal_whose_exception_is_swallowed_before_the_start_still_stops_the_run():
    def careless(source):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        return ThreadExecutor(source, 1)

    with dask.config.set({"dmc.executor": careless}), pytest.raises(dmc.Interrupted) as stop:
        runs.estimate()
    assert (stop.value.signal, stop.value.result) == (signal.SIGTERM, None)


def _sleep(started):
    started.set()
    time.sleep(20)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_process_forked_during_a_run_still_ends_on_sigterm():
    context = multiprocessing.get_context("fork")
    child = context.Process(target=_sleep, args=(started := context.Event(),))
    runs.estimate(progress=Hazard((lambda snapshot: True, child.start)))
    started.wait()
    child.terminate()
    child.join()
    assert child.exitcode == -signal.SIGTERM


def test_an_uncaught_sigterm_ends_a_script_with_its_status(machines):
    process = runs.start(machines, pause=1)
    wait_until(lambda: runs.said(process, "n_samples"))
    process.terminate()
    assert process.wait(60) == 128 + signal.SIGTERM
    assert "Interrupted by SIGTERM" in process.complaints


@pytest.mark.slow
def test_process_1_gets_the_signal_too():
    unshare = ["unshare", "--map-root-user", "--pid", "--fork"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("needs a namespace of processes")
    command = [*unshare, sys.executable, "-m", runs.__name__, json.dumps({"pause": 1})]
    with running(command, env=environment(), stdout=subprocess.PIPE) as outer:
        outer.stdout.readline()
        psutil.Process(outer.pid).children()[0].terminate()
        assert outer.wait(60) == 128 + signal.SIGTERM

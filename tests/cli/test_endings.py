"""The command under signals, and with nowhere to write."""

import json
import os
import signal
import subprocess
from subprocess import PIPE

import pandas as pd
import psutil
import pytest

from tests.processes import DMC, has_ended, running, wait_until

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")

MODEL = """
def uniform(rng, n, note=""):
    return rng.random(n)
"""
SLOW_TO_LOAD = "import time\nprint('loading', flush=True)\ntime.sleep(600)"
# The signal comes when the new file is written but has not yet taken the old one's place.
SIGNAL_WHILE_WRITING = """
import os, signal, sys

def hook(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("a.csv"):
        signal.raise_signal(signal.SIGTERM)

sys.addaudithook(hook)
"""
SIGNAL_IN_A_FINALISER = """
import signal, time

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.{})

Doomed()
for _ in range(3000):
    time.sleep(0.01)
"""
# The signal comes while Dask's own thread is in the middle of the client's start.
SIGNAL_IN_DASK = """
import os, signal, sys, threading, time

def profile(frame, event, _):
    if frame.f_code.co_qualname == "Client._start":
        sys.setprofile(None)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.2)

threading.setprofile(profile)
"""
RUN = "model.py:uniform --abs-tol 0.1 --seed 1 -q"
slow = pytest.mark.slow


@pytest.fixture
def start(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "slow.py").write_text(SLOW_TO_LOAD)

    def start(line, before=(), **options):
        options = {"stdout": PIPE, "stderr": PIPE, "cwd": tmp_path, **options}
        # The suite itself may be running under nohup.
        return running(["env", "--default-signal", *before, *DMC, *line.split()], **options)

    return start


@pytest.fixture
def where(shared_cluster):
    return f"--scheduler {shared_cluster.scheduler_address}"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--version", "dmc, version"),
        (f"run {RUN} --json {{}}", '"status": "met"'),
        pytest.param(f"plan {RUN} --pilot-seconds 0.1 {{}}", "as given", marks=slow),
        pytest.param(f"sweep {RUN} --grid note=a,b {{}}", "2 cells: 2 met", marks=slow),
        pytest.param("doctor {}", "A tiny estimate is right", marks=slow),
    ],
)
def test_what_a_full_disk_refuses_goes_to_standard_error(start, where, line, words):
    with open("/dev/full", "w") as full, start(line.format(where), stdout=full) as process:
        _, said = process.communicate()
    assert process.returncode == 1
    assert "Standard output could not be written: No space left" in said
    assert words in said
    assert "Traceback" not in said


def test_a_pipe_that_nobody_reads(start):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, start("--help", stdout=pipe) as process:
        _, said = process.communicate()
    assert process.returncode == 1
    assert said.startswith("Error: Standard output could not be written: Broken pipe.")
    assert "Exception" not in said


@slow
def test_a_closed_standard_output(start):
    with start(f"run {RUN} --workers 1", ["sh", "-c", 'exec "$@" >&-', "sh"]) as process:
        _, said = process.communicate()
    assert process.returncode == 1
    assert "it is closed" in said
    assert "tolerance met" in said


@slow
@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_the_result_does_not_depend_on_standard_error(start, redirection):
    line = "run model.py:uniform --abs-tol 1e-6 --max-samples 1e5 --json --workers 1"
    with start(line, ["sh", "-c", f'exec "$@" {redirection}', "sh"]) as process:
        output, _ = process.communicate()
    assert (process.returncode, json.loads(output)["status"]) == (3, "budget")


@pytest.mark.parametrize("number", [signal.SIGHUP, pytest.param(signal.SIGINT, marks=slow)])
def test_a_signal_while_the_target_loads(start, number):
    with start("run slow.py:f --abs-tol 1") as process:
        assert process.stderr.readline() == "loading\n"
        process.send_signal(number)
        _, said = process.communicate()
    assert process.returncode == 128 + number
    assert said.startswith("Interrupted")


@pytest.mark.parametrize("number", [signal.SIGHUP, pytest.param(signal.SIGINT, marks=slow)])
def test_a_signal_that_comes_during_a_finaliser_is_not_lost(start, tmp_path, number):
    (tmp_path / "model.py").write_text(SIGNAL_IN_A_FINALISER.format(number.name))
    with start(f"run {RUN}") as process:
        _, said = process.communicate()
    assert process.returncode == 128 + number
    assert said.startswith("Interrupted")


def test_a_signal_that_is_ignored_stays_ignored(start):
    with start("run slow.py:f --abs-tol 1", ["nohup"], stdin=subprocess.DEVNULL) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGHUP)
        process.terminate()
        assert process.wait() == 143


@slow
def test_sigterm_ends_process_1(start):
    unshare = ["unshare", "--pid", "--fork"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode != 0:
        pytest.skip("needs the privilege to make a PID namespace")
    with start("run slow.py:f --abs-tol 1", unshare) as process:
        process.stderr.readline()
        psutil.Process(process.pid).children()[0].terminate()
        assert process.wait(60) == 143


@slow
def test_sigterm_while_the_cluster_starts_leaves_no_worker(start):
    with start(f"run {RUN} --workers 2") as process:
        children = wait_until(psutil.Process(process.pid).children, "a worker")
        process.terminate()
        _, said = process.communicate(timeout=60)
    assert process.returncode == 143
    assert "Traceback" not in said
    wait_until(lambda: all(has_ended(child.pid) for child in children), "the workers' end")


@slow
def test_sigterm_in_the_middle_of_dasks_own_start(start, tmp_path):
    (tmp_path / "model.py").write_text(MODEL + SIGNAL_IN_DASK)
    with start(f"run {RUN} --workers 1") as process:
        _, said = process.communicate(timeout=60)
    assert (process.returncode, said) == (143, "Interrupted by SIGTERM.\n")


@slow
def test_sigterm_lets_a_file_be_written_whole(start, where, tmp_path):
    (tmp_path / "model.py").write_text(MODEL + SIGNAL_WHILE_WRITING)
    with start(f"sweep {RUN} --grid note=a,b -o a.csv {where}") as process:
        process.communicate()
    assert process.returncode == 143
    assert pd.read_csv(tmp_path / "a.csv")["status"].tolist() == ["met", "met"]
    assert not list(tmp_path.glob(".dmc-*"))


@slow
def test_sigterm_ends_the_printing_to_a_reader_that_has_stopped(start, where):
    with start(f"sweep {RUN} --grid note={'a' * 100_000},b {where}") as process:
        process.stdout.read(1)
        process.terminate()
        assert process.wait(60) == 143

"""The local cluster is private, quiet, and leaves nothing behind."""

import gc
import os
import signal
import socket
import subprocess
import sys
import urllib.request
import warnings

import dask
import distributed
import psutil
import pytest

from dmc.cluster.local import local_cluster
from dmc.errors import ClusterError, SettingError, SettingTypeError
from tests.conftest import run_dmc, run_python
from tests.processes import environment, has_ended, running, wait_until

# No __main__ guard, on purpose.
SCRIPT = """
import os, sys, time
from dmc.cluster.local import local_cluster

with local_cluster(1, dashboard_port=None) as client:
    client.submit(print, "from a task").result()
    pid = client.submit(os.getpid).result()
    try:
        print(pid, flush=True)
        time.sleep(600)
    except KeyboardInterrupt:
        print(client.submit(os.getpid, pure=False).result(), flush=True)
    endless = client.submit(time.sleep, 600)
    while not client.call_stack():
        time.sleep(0.01)
"""


def listening(pid):
    sockets = psutil.Process(pid).net_connections("inet")
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def test_it_is_private_and_replaces_a_dead_worker():
    before, listeners = dict(os.environ), listening(os.getpid())
    # Neither another cluster's TLS nor Dask's impatience with a dead worker may get in the way.
    config = {"distributed.comm.require-encryption": 1, "distributed.deploy.lost-worker-timeout": 0}
    with socket.create_server(("127.0.0.1", 0)) as taken, dask.config.set(config):
        port = taken.getsockname()[1]
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            with local_cluster(1, dashboard_port=port) as client:
                assert distributed.default_client() is client
                assert f":{port}/" not in client.dashboard_link
                with urllib.request.urlopen(client.dashboard_link.replace("status", "dmc")) as page:
                    assert b"dmc" in page.read()
                assert list(client.nthreads().values()) == [1]
                first = client.submit(os.getpid, pure=False).result()
                assert {ip for ip, _ in listening(first) | listening(os.getpid())} == {"127.0.0.1"}
                os.kill(first, signal.SIGKILL)
                second = client.submit(os.getpid, pure=False).result(timeout=90)
    assert first != second != os.getpid()
    assert not psutil.pid_exists(second)
    assert listening(os.getpid()) == listeners
    assert dict(os.environ) == before


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "tmp").mkdir()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    settings = environment(TMPDIR=str(tmp_path / "tmp"))
    with running([sys.executable, tmp_path / "script.py"], env=settings, **pipes) as process:
        yield process


def test_a_bare_script_survives_ctrl_c_and_ends_in_the_middle_of_a_task(script, tmp_path):
    worker = int(script.stdout.readline())
    os.killpg(script.pid, signal.SIGINT)
    assert script.communicate(timeout=90) == (f"{worker}\n", "from a task\n")
    assert script.returncode == 0
    assert has_ended(worker)
    assert not list(tmp_path.glob("tmp/dmc-*"))


STUBBORN = """
import os, re, subprocess, time
import dmc

def stubborn():
    child = subprocess.Popen(["sleep", "600"]).pid
    daemon = "sleep 600 >/dev/null & echo $!"
    daemon = subprocess.check_output(daemon, shell=True, start_new_session=True, env={})
    print(os.getpid(), child, int(daemon), flush=True)
    re.match("(a+)+b", "a" * 99)  # This holds the GIL for good.

client = dmc.local_cluster(1, dashboard_port=None)
if os.fork() == 0:  # A forked process holds all the parent's pipes open.
    time.sleep(600)
task = client.submit(stubborn)
input()
"""


@pytest.mark.parametrize("ending", ["killed", pytest.param("exits", marks=pytest.mark.slow)])
def test_no_process_outlives_the_script(tmp_path, ending):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    settings = environment(TMPDIR=str(tmp_path))
    with running([sys.executable, "-Wignore", "-c", STUBBORN], env=settings, **pipes) as script:
        pids = [int(pid) for pid in script.stderr.readline().split()]
        pids.append(psutil.Process(pids[0]).ppid())
        assert list(tmp_path.glob("dmc-*"))
        script.kill() if ending == "killed" else print(file=script.stdin, flush=True)
        wait_until(lambda: all(map(has_ended, pids)))
    assert not list(tmp_path.glob("dmc-*"))


def test_a_client_lasts_without_a_reference_until_it_is_closed():
    local_cluster(1, dashboard_port=None)
    gc.collect()
    client = distributed.get_client()
    try:
        worker = client.submit(os.getpid).result()
        assert dask.delayed(os.getpid)().compute(scheduler=client) == worker
    finally:
        client.close()
    assert not psutil.pid_exists(worker)
    assert client.cluster.status == distributed.Status.closed


def test_as_a_decorator_it_gives_each_call_a_cluster():
    @local_cluster(0, dashboard_port=None)
    def current():
        assert distributed.get_client().status == "running"
        return distributed.get_client()

    with pytest.raises(ValueError, match="No clients found"):
        distributed.default_client()
    first, second = current(), current()
    assert first is not second
    assert first.cluster.status == second.cluster.status == distributed.Status.closed


@pytest.fixture
def launcher(monkeypatch, tmp_path):
    """Puts a shell script in the place of Python, which it knows as $PYTHON."""

    def install(text):
        path = tmp_path / "python"
        path.write_text(f"#!/bin/sh\nPYTHON={sys.executable}\n{text}\n")
        path.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(path))

    return install


def test_python_may_be_a_launcher_that_holds_its_childs_output_open(launcher):
    launcher('"$PYTHON" "$@"; exit $?')
    with local_cluster(1, dashboard_port=None) as client:
        worker = client.submit(os.getpid).result()
    assert has_ended(worker)


@pytest.mark.slow
def test_the_users_files_do_not_hide_libraries_from_the_workers(tmp_path):
    for name in ("random", "psutil", "numpy"):
        (tmp_path / f"{name}.py").write_text("def sampler(rng, n): return rng.random(n)")
    script = (
        "import sys, dmc, distributed; sys.path.insert(0, sys.argv[1]);"
        "print(len(dmc.local_cluster(1, dashboard_port=None).nthreads()))"
    )
    assert run_python("-c", script, tmp_path).stdout == "1\n"


def test_ctrl_c_while_workers_start(launcher, tmp_path):
    launcher(f"echo $$ > {tmp_path}/pid; kill -INT $PPID; exec sleep 600")
    with pytest.raises(KeyboardInterrupt):
        local_cluster(1, dashboard_port=None)
    assert has_ended(int((tmp_path / "pid").read_text()))


@pytest.mark.parametrize(
    ("then", "message"), [("exit 3", "ended as it started, with status 3"), ("sleep 600", "0.5 s")]
)
def test_a_worker_that_cannot_start_is_an_error_with_its_message(launcher, then, message):
    launcher(f"echo no licence >&2; {then}")
    children = psutil.Process().children()
    with (
        dask.config.set({"dmc.start-timeout": 0.5}),
        pytest.raises(ClusterError, match=f"(?s){message}.*no licence"),
    ):
        local_cluster(1, dashboard_port=None)
    assert psutil.Process().children() == children


def test_the_command_has_the_same_limit_on_workers():
    done = run_dmc("doctor", "--workers", 100_000)
    assert done.returncode == 2
    assert "--workers is 100,000, but" in done.stderr


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"n_workers": -1}, SettingError),
        ({"n_workers": 100_000}, SettingError),
        ({"n_workers": 1.5}, SettingError),
        ({"n_workers": True}, SettingTypeError),
        ({"dashboard_port": 70000}, SettingError),
    ],
)
def test_impossible_settings(settings, error):
    with pytest.raises(error, match=next(iter(settings))):
        local_cluster(**settings)

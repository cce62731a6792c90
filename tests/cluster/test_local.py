"""The local cluster is private, quiet, and leaves nothing behind."""

import os
import signal
import socket
import subprocess
import sys
import warnings

import dask
import distributed
import psutil
import pytest

from dmc.cluster.local import local_cluster
from dmc.errors import ClusterError, SettingError, SettingTypeError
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


def test_workers_end_with_a_killed_parent(script, tmp_path):
    worker = int(script.stdout.readline())
    assert list(tmp_path.glob("tmp/dmc-*"))
    script.kill()
    wait_until(lambda: has_ended(worker))
    assert not list(tmp_path.glob("tmp/dmc-*"))


def test_ctrl_c_while_workers_start(monkeypatch, tmp_path):
    stuck = tmp_path / "python"
    stuck.write_text(f"#!/bin/sh\necho $$ > {tmp_path}/pid\nkill -INT $PPID\nexec sleep 600\n")
    stuck.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(stuck))
    with pytest.raises(KeyboardInterrupt):
        local_cluster(1, dashboard_port=None).__enter__()
    assert has_ended(int((tmp_path / "pid").read_text()))


def test_a_worker_that_cannot_start_is_an_error(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(ClusterError, match="ended as it started"):
        local_cluster(1, dashboard_port=None).__enter__()


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"n_workers": -1}, SettingError),
        ({"n_workers": 1.5}, SettingError),
        ({"n_workers": True}, SettingTypeError),
        ({"dashboard_port": 70000}, SettingError),
    ],
)
def test_impossible_settings(settings, error):
    with pytest.raises(error, match=next(iter(settings))):
        local_cluster(**settings).__enter__()

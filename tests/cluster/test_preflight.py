"""A node with no dmc, or another one, is named before a run starts."""

import contextlib
import functools
import shutil
import sys

import pytest
from distributed import Client

import dmc
from dmc.cluster.installed import facts
from dmc.cluster.local import local_cluster
from dmc.cluster.preflight import check_cluster, fatal_differences
from dmc.errors import ClusterError
from tests.processes import ROOT, environment, running


def worker_with(client, folder):
    """A worker that imports dmc from this folder."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    options = "--host=127.0.0.1 --no-nanny --nthreads=1 --no-dashboard"
    command += [*options.split(), "--dashboard-address=127.0.0.1:0"]
    return running(command, cwd=folder, env=environment(PYTHONPATH=str(folder)))


def changed_dmc(folder):
    shutil.copytree(ROOT / "dmc", folder / "dmc")
    with (folder / "dmc/errors.py").open("a") as file:
        file.write("# Another commit, with the same version number.\n")


def hidden_dmc(folder):
    (folder / "dmc.py").write_text("raise ModuleNotFoundError(\"No module named 'dmc'\")")


@pytest.mark.parametrize(
    ("install", "message"),
    [(changed_dmc, r"dmc is \d\S+ on tcp://.*here"), (hidden_dmc, "dmc is missing on tcp://")],
)
def test_a_worker_that_joins_later_is_checked(install, message, tmp_path):
    install(tmp_path)
    with local_cluster(0, dashboard_port=None) as client:
        check_cluster(client)
        with worker_with(client, tmp_path):
            client.wait_for_workers(1, timeout=90)
            for _ in range(2):
                with pytest.raises(ClusterError, match=f"{message}.*Install the same dmc"):
                    check_cluster(client)


def test_nodes_are_asked_once_and_a_closed_client_is_refused(monkeypatch):
    with local_cluster(0, dashboard_port=None) as owner, Client(owner.scheduler.address) as client:
        check_cluster(client)
        monkeypatch.delattr("dmc.cluster.preflight.ask_nodes")
        check_cluster(client)
    with pytest.raises(ClusterError, match="closed"):
        check_cluster(client)


def test_another_python_is_fatal():
    nodes = {f"w{i}": {**facts(thorough=False), "Python": "3.99"} for i in range(5)}
    (problem,) = fatal_differences(nodes)
    assert "Python is 3.99 on w0, w1, w2 and 2 more" in problem


@pytest.mark.parametrize(
    ("install", "message"), [(changed_dmc, "A worker has dmc "), (hidden_dmc, "dmc is missing on")]
)
def test_a_worker_that_joins_during_a_run_is_checked(install, message, tmp_path):
    install(tmp_path)
    with local_cluster(0, dashboard_port=None) as client, contextlib.ExitStack() as stack:
        start = functools.cache(lambda: stack.enter_context(worker_with(client, tmp_path)))
        with pytest.raises(ClusterError, match=message):
            dmc.estimate(
                lambda rng, n: rng.random(n), abs_tol=1, max_seconds=60, progress=lambda _: start()
            )

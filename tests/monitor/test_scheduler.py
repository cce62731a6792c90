"""The page on real schedulers, with no workers: the snapshots are made up."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.error import HTTPError

import dask
import pytest
from distributed import Client, LocalCluster

from dmc import errors
from dmc.monitor.dashboard.channel import page_address
from dmc.monitor.dashboard.plugin import OPERATION, Monitor
from dmc.monitor.observers import observing, page_link
from tests.monitor.snapshots import STALL, play, snapshot, sweep_snapshot
from tests.monitor.web import board, get, run_on, until


@contextmanager
def bare_cluster(**scheduler):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=0, processes=False, scheduler_kwargs=scheduler, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client():
    with bare_cluster() as client:
        yield client


@contextmanager
def python(program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_page_appears_by_itself_in_the_navigation_bar(client):
    assert 'href="dmc"' not in get(client.dashboard_link)
    play([snapshot(), snapshot(status="met")], client=client)
    until(lambda: Monitor.name in client.cluster.scheduler.plugins)
    link = client.dashboard_link.replace("/status", "/dmc")
    assert run_on(link, status="met")["name"] == "call"
    assert get(client.dashboard_link).count('href="dmc"') == 1
    assert page_link(client) == link


def test_the_link_leads_to_the_page_behind_a_prefix():
    with bare_cluster(http_prefix="/team/dask") as client:
        link = page_link(client)
        prefixed = link.replace("/dmc", "/team/dask/dmc")
        assert get(link) == get(prefixed) == get(prefixed + "/")
        assert 'href="dmc"' in get(prefixed.replace("/dmc", "/status"))
        assert board(prefixed)["runs"] == []


def test_the_link_follows_a_proxy_template(client):
    with dask.config.set({"distributed.dashboard.link": "/user/me/proxy/{port}/status"}):
        port = client.cluster.scheduler.http_server.port
        assert page_link(client) == f"/user/me/proxy/{port}/dmc"


def test_the_link_to_a_remote_loopback_dashboard_says_how_to_reach_it():
    status, scheduler = "http://head.example:8787/status", "tls://head.example:8786"
    assert page_address(status, scheduler, "0.0.0.0") == "http://head.example:8787/dmc"
    hinted = page_address(status, scheduler, "127.0.0.1")
    assert hinted.startswith("http://127.0.0.1:8787/dmc (")
    assert "ssh -L 8787:127.0.0.1:8787 head.example" in hinted


def test_the_page_needs_no_bokeh_dashboard():
    with bare_cluster(dashboard=False) as client:
        play([snapshot(status="met")], client=client)
        assert run_on(page_link(client), status="met")


def test_the_page_can_be_turned_off(client):
    with dask.config.set({"dmc.dashboard": False}):
        play([snapshot(status="met")], client=client)
        assert page_link(client) is None
    client.nthreads()
    assert Monitor.name not in client.cluster.scheduler.plugins


def test_runs_of_clients_that_close_at_once_are_kept_and_not_lost(client):
    link = page_link(client)
    for run_id in "123":
        with Client(client.scheduler.address, set_as_default=False) as other:
            assert page_link(other) == link
            play([snapshot(run_id=run_id), snapshot(run_id=run_id, status="met")], client=other)
    until(lambda: board(link)["ids"] == ["3", "2", "1"])
    assert {run["status"] for run in board(link)["runs"]} == {"met"}


def test_the_run_of_a_killed_client_is_lost(client):
    program = """
import sys, time, distributed
from dmc.monitor.observers import observing
from tests.monitor.snapshots import snapshot
with distributed.Client(sys.argv[1]) as client, observing(False, client) as observe:
    observe(snapshot())
    time.sleep(120)
"""
    link = page_link(client)
    with python(program, client.scheduler.address):
        run_on(link, status="running")
    assert run_on(link, status="lost")["n_samples"] == 2_500_000


def test_a_failure_to_install_costs_one_warning_for_all_runs(client):
    def refuse(**_):
        raise ModuleNotFoundError("No module named 'dmc'")

    client.cluster.scheduler.handlers["register_scheduler_plugin"] = refuse
    assert page_link(client) is None
    with pytest.warns(errors.Warning, match="dashboard page.*No module named 'dmc'") as caught:
        [play([snapshot()] * 3, client=client) for _ in range(3)]
    assert len(caught) == 1
    assert client.nthreads() == {}


def test_a_damaged_report_does_not_cost_the_client_its_connection(client):
    link, stream = page_link(client), client.scheduler_comm
    client.loop.add_callback(stream.send, {"op": OPERATION, "report": "{"})
    play([snapshot(status="met")], client=client)
    run_on(link, status="met")
    assert not stream.closed()


def test_the_page_comes_back_after_it_was_unregistered(client):
    link = page_link(client)
    client.unregister_scheduler_plugin(Monitor.name)
    with pytest.raises(HTTPError, match="404"):
        board(link)
    assert page_link(client) == link
    play([snapshot(status="met")], client=client)
    assert run_on(link, status="met")


def test_a_bad_query_is_refused(client):
    with pytest.raises(HTTPError, match=r"400.*revision"):
        board(page_link(client), "?since=yesterday")
    with pytest.raises(HTTPError, match=r"400.*pick must be"):
        board(page_link(client), "?pick=1abc:-1")


def test_prometheus_gets_the_same_figures(client):
    parser = pytest.importorskip("prometheus_client.parser")
    link, name = page_link(client), 'a "quoted" \\ name'
    play([snapshot(name=name, status="met", stall=STALL)], client=client)
    play([sweep_snapshot((4,), [(0, "met", 1.0)], run_id="2", status="budget")], client=client)
    run_on(link, status="budget")
    families = parser.text_string_to_metric_families(get(link.replace("/dmc", "/metrics")))
    found = {(s.name, s.labels.get("name")): s.value for each in families for s in each.samples}
    assert found["dmc_run_samples", name] == 2_500_000
    assert found["dmc_run_value", name] == 7.9656
    assert (found["dmc_run_done_cells", "call"], found["dmc_run_cells", "call"]) == (1, 4)
    assert [found["dmc_run_stalled_seconds", run] for run in (name, "call")] == [45, 0]
    assert ("dmc_run_value", "call") not in found


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_run_never_waits_for_a_scheduler_that_is_frozen_or_dead(caplog):
    program = """
import time
from tests.monitor.test_scheduler import bare_cluster
with bare_cluster(dashboard=False) as client:
    print(client.scheduler.address, flush=True)
    time.sleep(120)
"""
    with python(program) as scheduler:
        client = Client(scheduler.stdout.readline().strip(), set_as_default=False)
        os.kill(scheduler.pid, signal.SIGSTOP)
        with observing(False, client) as observe:
            observe(snapshot())  # Any wait would last for ever: the scheduler cannot answer.
            os.kill(scheduler.pid, signal.SIGCONT)
            link = page_link(client)
            run_on(link, status="running")
            scheduler.kill()
            until(lambda: client.status != "running")
            observe(snapshot(status="failed"))
        client.close()
    play([snapshot()], client=client)
    assert caplog.records == []

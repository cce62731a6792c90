"""Workers hang, freeze, pause or crawl. The run goes on with the same bits, or says why not."""

import contextlib
import functools
import os
import re
import signal
import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import dmc
from tests.faults import runs
from tests.faults.runs import Hazard
from tests.processes import has_ended, tasks_on, wait_until

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def _impatient():
    with dask.config.set({"dmc.stall-seconds": 1, "dmc.threads": 2, "dmc.task-seconds": 0.1}):
        yield


def wait_for_licence(folder):
    while not (folder / "licence").exists():
        time.sleep(0.02)


def hold_the_gil(folder):
    re.match("(a+)+b", "a" * 99)


def freeze(folder):
    os.kill(os.getpid(), signal.SIGSTOP)


def count_call(path):
    """How many calls all the workers have counted there."""
    with path.open("ab", 0) as calls:
        calls.write(b".")
        return calls.tell()


def hanging(rng, n, folder, how, times, table=None):
    """After a hundred calls, the next `times` do not return."""
    time.sleep(0.002)
    for turn in range(times * (count_call(folder / "calls") > 100)):
        with contextlib.suppress(FileExistsError), (folder / f"hung{turn}").open("x") as file:
            print(os.getpid(), file=file, flush=True)
            how(folder)
            break
    return rng.standard_normal(n)


@pytest.fixture
def folder(tmp_path):
    yield tmp_path
    (tmp_path / "licence").touch()


def estimate(folder, how, *steps, times=1, table=None, **options):
    sampler = functools.partial(hanging, folder=folder, how=how, times=times, table=table)
    hazard = Hazard(*steps)
    result = dmc.estimate(sampler, name="normal", progress=hazard, **runs.SETTINGS | options)
    assert not hazard.steps
    assert (folder / "hung0").exists()
    return result


def stalls_of(folder, how, then, **options):
    """Hang every worker, and call `then` once the run says that it has stalled."""
    stalls = []

    def has_stalled(snapshot):
        stalls.append(snapshot.stall)
        return snapshot.stall is not None

    result = estimate(folder, how, (has_stalled, then), **options)
    return result, stalls[-1]


def test_an_idle_thread_draws_the_blocks_of_a_stuck_one(folder, undisturbed):
    assert runs.bits(estimate(folder, wait_for_licence)) == undisturbed


@pytest.mark.parametrize("place", ["threads", pytest.param("a cluster", marks=slow)])
def test_a_stall_is_reported_with_its_worker_and_stack(folder, undisturbed, place, request):
    client = request.getfixturevalue("client") if place == "a cluster" else None
    release = (folder / "licence").touch
    result, stall = stalls_of(folder, wait_for_licence, release, times=3, client=client)
    assert stall.seconds >= 1
    assert stall.worker.startswith("tcp://" if client else "thread")
    assert "one call" in stall.reason
    assert re.search(r"(?s)in hanging.*in wait_for_licence", stall.stack)
    assert "distributed" not in stall.stack
    assert runs.bits(result) == undisturbed


@slow
def test_a_slow_sampler_is_no_stall_and_keeps_its_workers(client):
    workers, snapshots = client.run(os.getpid), []
    stop = Hazard((lambda s: snapshots.append(s) or s.seconds > 6, lambda: signal.raise_signal(2)))
    with pytest.raises(dmc.Interrupted):
        runs.estimate(1.3, client=client, progress=stop)
    assert not any(snapshot.stall for snapshot in snapshots)
    assert workers == client.run(os.getpid)


@slow
@pytest.mark.parametrize(
    ("how", "table"),
    [(wait_for_licence, None), (hold_the_gil, np.arange(1e5)), (freeze, None)],
    ids=["waiting", "holding the GIL, with a large sampler", "frozen"],
)
def test_a_stuck_local_worker_is_bypassed_and_replaced(folder, undisturbed, how, table):
    with dmc.local_cluster(2, dashboard_port=None) as client:
        assert runs.bits(estimate(folder, how, table=table)) == undisturbed
        stuck = int((folder / "hung0").read_text())
        wait_until(lambda: has_ended(stuck), "the stuck worker's end")
        wait_until(lambda: len(client.run(os.getpid, on_error="ignore")) == 2)
        assert tasks_on(client) == []


@slow
def test_a_lone_worker_that_holds_the_gil_shows_its_stack_and_is_replaced(folder, undisturbed):
    with dmc.local_cluster(1, dashboard_port=None) as client:
        result, stall = stalls_of(folder, hold_the_gil, lambda: None)
        wait_until(lambda: has_ended(int((folder / "hung0").read_text())))
        wait_until(lambda: len(client.run(os.getpid, on_error="ignore")) == 1)
    assert "silent" in stall.reason
    assert re.search(r"(?s)in hanging.*in hold_the_gil\n +re.match", stall.stack)
    assert runs.bits(result) == undisturbed


@slow
def test_a_lone_worker_whose_long_call_nobody_else_has_finished_is_kept(folder, undisturbed):
    with dmc.local_cluster(1, dashboard_port=None) as client:
        workers = client.run(os.getpid)
        later = threading.Timer(2, (folder / "licence").touch)
        result, _ = stalls_of(folder, wait_for_licence, later.start)
        assert client.run(os.getpid) == workers
    assert runs.bits(result) == undisturbed


@pytest.fixture
def stock_client():
    """Its workers are threads of this process, and pause only when a test says so."""
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, memory_limit=0, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def set_status(client, name, how_many):
    def change(dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    return lambda: client.run(change, workers=sorted(client.nthreads())[:how_many])


@slow
def test_a_paused_worker_is_bypassed_and_named_when_all_are(stock_client, undisturbed):
    stalls = []
    hazard = Hazard(
        (runs.past(1000), set_status(stock_client, "paused", 2)),
        (lambda s: stalls.append(s.stall) or s.stall, set_status(stock_client, "running", 1)),
    )
    result = runs.estimate(0.005, client=stock_client, progress=hazard)
    assert not hazard.steps
    assert "memory" in stalls[-1].reason
    assert runs.bits(result) == undisturbed


def crawling(rng, n, folder):
    """One worker becomes 140 times slower than the other, though each of its calls returns."""
    crawler = folder / "crawler"
    if count_call(folder / "calls") > 60 and not crawler.is_symlink():
        with contextlib.suppress(FileExistsError):
            crawler.symlink_to(str(os.getpid()))
    is_crawler = crawler.is_symlink() and crawler.readlink() == Path(str(os.getpid()))
    time.sleep(0.7 if is_crawler else 0.005)
    if is_crawler:
        count_call(folder / "slow calls")
    return rng.standard_normal(n)


@slow
def test_a_crawling_worker_holds_nothing_up_and_is_not_ended(client, folder, undisturbed):
    workers = client.run(os.getpid)
    sampler = functools.partial(crawling, folder=folder)
    result = dmc.estimate(sampler, name="normal", client=client, **runs.SETTINGS)
    assert runs.bits(result) == undisturbed
    assert 0 < len((folder / "slow calls").read_text()) < 15
    assert client.run(os.getpid) == workers

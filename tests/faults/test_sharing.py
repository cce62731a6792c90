"""Several runs on one client, and what they leave on the scheduler."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

import dmc
from tests.faults import runs
from tests.processes import tasks_on


def fails_late(rng, n):
    samples = rng.standard_normal(n)
    if samples[0] > 2.5:
        raise ValueError("too large")
    return samples


def test_threads_share_a_client_and_one_failure_spares_the_rest(client):
    seeds = (1, 1, 2, 3)
    with ThreadPoolExecutor(5) as pool:
        failing = pool.submit(dmc.estimate, fails_late, client=client, **runs.SETTINGS)
        results = list(pool.map(lambda seed: runs.estimate(rng=seed, client=client), seeds))
    assert isinstance(failing.exception(), dmc.SamplerError)
    assert [*map(runs.bits, results)] == [runs.bits(runs.estimate(rng=seed)) for seed in seeds]
    assert tasks_on(client) == []


def test_runs_inside_more_tasks_than_there_are_threads(client, undisturbed, tmp_path):
    def in_task(number):
        workers = []
        result = runs.estimate(
            checkpoint=tmp_path / str(number), progress=lambda s: workers.append(s.workers)
        )
        return runs.bits(result), workers[-1]

    futures = client.map(in_task, range(3))
    assert client.gather(futures) == [(undisturbed, 2)] * 3
    assert not [key for key in tasks_on(client) if "dmc_" in key]


def test_no_task_is_left_when_a_run_ends_as_it_submits(client):
    def stop(snapshot):
        raise KeyboardInterrupt

    for _ in range(10):
        with pytest.raises(dmc.Interrupted):
            runs.estimate(client=client, progress=stop)
        assert tasks_on(client) == []
    runs.estimate(client=client)
    assert tasks_on(client) == []


def test_an_asynchronous_client_is_refused(shared_cluster):
    async def call():
        address = shared_cluster.scheduler_address
        async with Client(address, asynchronous=True, set_as_default=False) as client:
            runs.estimate(client=client)

    with pytest.raises(dmc.Error, match="asynchronous=True"):
        asyncio.run(call())

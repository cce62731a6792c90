"""One seed gives the same bits wherever and however it runs."""

import time

import dask
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmc
from dmc.reductions.moments import moments_of
from dmc.reductions.reduction import MOMENTS
from dmc.reductions.summary import Summary
from dmc.sampling.schedule import Schedule
from dmc.sampling.tree import Frontier
from tests.conftest import run_python
from tests.engine.shuffled import bits, estimate_shuffled


def skewed(rng, n):
    return rng.exponential(size=n)


def paths(rng, n):
    walks = rng.standard_normal((n, 40)).cumsum(axis=1)
    return np.column_stack([walks.max(axis=1), walks[:, -1] ** 2])


def slower_when_it_hits(rng, n):
    """Taking blocks in order of arrival would favour those with no event."""
    hits = rng.random(n) < 0.002
    time.sleep(min(0.0005 * hits.sum(), 0.003))
    return hits


CASES = {
    "Rounds": (skewed, {"abs_tol": 0.004}),
    "outputs": (paths, {"rel_tol": [0.02, 0.03]}),
    "budget": (skewed, {"max_samples": 123_457, "batch_size": 1000}),
    "TwoStage": (skewed, {"rel_tol": 0.005, "method": dmc.TwoStage(kurtosis=12)}),
    "Bounded": (lambda rng, n: rng.random(n), {"abs_tol": 0.002, "method": dmc.Bounded(0, 1)}),
    "KnownVariance": (skewed, {"abs_tol": 0.02, "method": dmc.KnownVariance(1)}),
    "CLT": (skewed, {"abs_tol": 0.01, "method": dmc.CLT()}),
    "RareEvent": (slower_when_it_hits, {"rel_tol": 0.3, "method": dmc.RareEvent()}),
    "MedianOfMeans": (skewed, {"rel_tol": 0.02, "method": dmc.MedianOfMeans(1)}),
    "MedianOfStops": (skewed, {"rel_tol": 0.1, "method": dmc.MedianOfStops(1, 1)}),
    "vectorize": (
        dmc.vectorize(lambda rng: rng.random()),
        {"abs_tol": 0.02, "method": dmc.Rounds(9)},
    ),
}


def all_bits():
    return {name: bits(dmc.estimate(f, rng=7, **options)) for name, (f, options) in CASES.items()}


@pytest.fixture(scope="module")
def expected():
    with dask.config.set({"dmc.threads": 1}):
        return all_bits()


def test_on_many_threads_and_with_short_tasks(expected):
    with dask.config.set({"dmc.threads": 5, "dmc.task-seconds": 1e-4}):
        assert all_bits() == expected


@pytest.mark.slow
def test_on_one_two_and_three_workers(expected):
    with dmc.local_cluster(1, dashboard_port=None) as client:
        for n_workers in (1, 2, 3):
            client.cluster.scale(n_workers)
            client.wait_for_workers(n_workers)
            assert all_bits() == expected
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("name", CASES)
def test_under_any_task_sizes_and_order_of_arrival(expected, name):
    sampler, options = CASES[name]
    for seed in range(3):
        assert bits(estimate_shuffled(sampler, seed, rng=7, **options)) == expected[name]


def test_another_seed_gives_other_bits(expected):
    assert dmc.estimate(skewed, abs_tol=0.004, rng=8).value != expected["Rounds"]["value"]


def test_with_any_number_of_blas_threads():
    code = "import dmc; r = dmc.estimate(lambda g, n: g.random(n), abs_tol=3e-4, rng=1); "
    code += "print(r.value.hex(), r.std.hex(), r.kurtosis.hex())"
    one, two = (run_python("-c", code, env={"OPENBLAS_NUM_THREADS": n}).stdout for n in "12")
    assert one == two != ""


@given(st.integers(1, 40).flatmap(lambda n: st.permutations(range(n))))
def test_the_tree_forgets_the_order(order):
    def folded(order):
        frontier = Frontier(MOMENTS)
        for index in order:
            frontier.add((index, 1), Summary(3, moments_of(np.random.default_rng(index).random(3))))
        assert len(frontier.nodes) == len(order).bit_count()
        return frontier.fold()

    assert folded(order) == folded(sorted(order))


@given(st.integers(0, 10**6), st.integers(20, 70_000), st.sampled_from([1, 2, 4]), st.booleans())
def test_blocks_tile_a_stage(size, batch, least, growing):
    schedule = (Schedule.growing if growing else Schedule.even)(size, batch, least)
    starts = [schedule.start(index) for index in range(schedule.n_blocks + 1)]
    assert (starts[0], starts[-1]) == (0, size)
    assert np.all(np.diff(starts) > 0)
    assert all(schedule.block_at(start) == index for index, start in enumerate(starts[:-1]))


def test_a_small_stage_has_dozens_of_blocks_and_a_huge_one_costs_nothing_to_cut():
    assert Schedule.even(3000, 65536).n_blocks == 24
    assert Schedule.even(10**18, 65536).n_blocks > 10**12
    assert Schedule.growing(10**18, 65536).n_blocks < 10**7

"""Models that seed the global generators give the same bits wherever they run."""

# ruff: noqa: NPY002

import copy
import os
import pickle
import random
import threading
import time
from functools import partial
from random import expovariate, seed

import numpy as np
import pytest
from numpy.random import normal
from scipy import stats

import dmc
from dmc.sampling.source import Binding, Outputs
from dmc.sources.sampler import Source
from tests.conftest import run_python

LAW = stats.expon(scale=2)
MODELS_OWN_LOCK = threading.Lock()
SMALL = {"max_samples": 200, "method": dmc.CLT(), "rng": 1}


def pause():
    """Hand the interpreter to another thread, as a longer model does sooner or later."""
    time.sleep(1e-5)


def plain(number):
    random.seed(number)
    pause()
    return random.gauss() + random.random()


def imported(number):
    seed(number)
    pause()
    return expovariate(1) + random.random()


def numpys(number):
    np.random.seed(number)
    pause()
    return normal() + np.random.rand()


def scipys(number):
    np.random.seed(number)
    pause()
    return LAW.rvs()


def tidy(number):
    states = random.getstate(), np.random.get_state()
    value = numpys(number) + plain(number)
    random.setstate(states[0])
    np.random.set_state(states[1])
    return value


def by_state(number):
    random.setstate(random.Random(number).getstate())
    np.random.set_state(np.random.RandomState(number).get_state())
    pause()
    return random.random() + np.random.rand()


def seldom(number):
    return plain(number) if number % 5 == 0 else number % 7


def locking(number):
    with MODELS_OWN_LOCK:
        return plain(number)


MODELS = [plain, imported, numpys, scipys, tidy, by_state, seldom]


def batches_on_threads(sampler, n_threads=4):
    """Four batches, drawn at once however few cores there are."""
    source, batches = Source(sampler), {}

    def work(i):
        batches[i] = source.bind(Binding({}, {}, 0, 0, 32, Outputs(), threading.Event()))(
            np.random.default_rng(i), 20, 0
        )

    threads = [threading.Thread(target=work, args=[i], daemon=True) for i in range(n_threads)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(20)
    return batches


def global_states():
    return pickle.dumps((random.getstate(), np.random.get_state()))


def in_vectorize(model):
    return dmc.vectorize(lambda rng: model(int(rng.integers(2**31))))


def in_a_loop(model):
    return lambda rng, n: [model(number) for number in rng.integers(2**31, size=n).tolist()]


@pytest.mark.parametrize("wrap", [dmc.from_seed, in_vectorize, in_a_loop])
@pytest.mark.parametrize("model", [*MODELS, locking])
def test_threads_give_what_plain_calls_give_and_leave_no_trace(model, wrap):
    random.gauss(), np.random.normal()  # Each keeps a second normal number for the next call.
    before, sampler = global_states(), wrap(model)
    batches = batches_on_threads(sampler)
    assert global_states() == before
    assert batches == {i: sampler(np.random.default_rng(i), 20) for i in range(4)}


def test_a_model_that_raises_gives_up_its_turn():
    before = global_states()
    with pytest.raises(dmc.SamplerError, match="ZeroDivisionError"):
        dmc.estimate(dmc.from_seed(lambda number: plain(number) / 0), **SMALL)
    assert len(batches_on_threads(dmc.from_seed(plain))) == 4
    assert global_states() == before


def test_other_samplers_still_run_side_by_side():
    together, is_first = threading.Barrier(3, timeout=10), iter([True])

    def sampler(rng, n):
        random.Random(1).seed(2), np.random.RandomState(1).seed(2)
        if not next(is_first, False):
            together.wait()
        return rng.random(n)

    batches_on_threads(dmc.from_seed(plain))
    assert len(batches_on_threads(sampler)) == 4


def test_the_global_generators_behave_as_before():
    batches_on_threads(dmc.from_seed(plain))
    random.seed(5)
    np.random.seed(5)
    pythons, numpys = copy.deepcopy((random.seed.__self__, np.random.mtrand._rand))
    assert random.random() == pythons.random() == random.Random(5).random()
    assert np.random.rand() == numpys.rand() == np.random.RandomState(5).rand()
    assert b"dmc" not in pickle.dumps((random.gauss, np.random.mtrand._rand))
    np.random.RandomState().set_state(np.random.get_state())


def test_drawing_from_a_seeded_generator_elsewhere_is_noticed():
    def draws_before_seeding(number):
        return 0 * random.random() + plain(number)

    for model, n_cautions in [(plain, 0), (draws_before_seeding, 1)]:
        source = Source(dmc.from_seed(model))
        draw = source.bind(Binding({}, {}, 0, 0, 32, Outputs(), threading.Event()))
        draw(np.random.default_rng(0), 2, 0)
        draw(np.random.default_rng(1), 2, 0)
        assert ["random.Random(seed)" in text for text in source.cautions(4)] == [True] * n_cautions


def test_dask_draws_from_a_generator_of_its_own():
    from dask.sizeof import sizeof

    def interrupted_by_dask(number):
        random.seed(number)
        message = threading.Thread(target=sizeof, args=[list(range(100))])
        message.start()
        message.join()
        return random.random()

    quiet = dmc.from_seed(lambda number: random.Random(number).random())
    assert batches_on_threads(dmc.from_seed(interrupted_by_dask)) == batches_on_threads(quiet)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_model_may_fork_and_seed_its_child():
    def forking(rng, n):
        plain(1)
        if (child := os.fork()) == 0:
            os._exit(int(numpys(1) < 100))
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    assert batches_on_threads(forking) == dict.fromkeys(range(4), 1)


PARALLEL = """
import numba, numpy as np, dmc

@numba.njit(parallel=True)
def squares(u):
    out = np.empty(len(u))
    for i in numba.prange(len(u)):
        out[i] = u[i] ** 2
    return out

def sampler(rng, n, scale):
    return scale * squares(rng.random(n))

table = dmc.sweep(sampler, {"scale": [1, 2, 3]}, abs_tol=5e-4, rng=0)
print(numba.threading_layer(), *table["value"].values.round(2))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "env",
    [
        {"NUMBA_THREADING_LAYER": "workqueue"},
        {"NUMBA_THREADING_LAYER_PRIORITY": "workqueue omp tbb"},  # as where there is no other
    ],
    ids=["asked for", "fallen back on"],
)
def test_numbas_workqueue_on_threads(env):
    done = run_python("-c", PARALLEL, env=env)
    assert done.stdout.split() == ["workqueue", "0.33", "0.67", "1.0"], done.stderr


def test_workers_give_the_bits_of_threads(client):
    """The models are shipped by value, with the generators that their imported names hold."""
    sampler = dmc.from_seed(lambda number: [model(number) for model in MODELS])
    here, there = (dmc.estimate(sampler, client=each, **SMALL) for each in (None, client))
    assert here.value.tolist() == there.value.tolist()
    assert here.warnings == there.warnings == ()


@pytest.mark.slow
def test_a_worker_of_several_threads_gives_them_too():
    from distributed import Client, LocalCluster

    sampler = dmc.from_seed(lambda number: [model(number) for model in MODELS])
    here = dmc.estimate(sampler, **SMALL)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 4}
    with (
        LocalCluster(n_workers=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert dmc.estimate(sampler, client=client, **SMALL).value.tolist() == here.value.tolist()


def test_an_integrand_takes_turns_too():
    def noisy(point, generator):
        return generator(int(point[0] * 2**31))

    def own(number):
        generator = random.Random(number)
        return generator.gauss() + generator.random()

    shared, private = (
        dmc.integrate(dmc.vectorize(partial(noisy, generator=each)), [(0, 1)], **SMALL)
        for each in (plain, own)
    )
    assert shared.value == private.value


def test_a_seeded_model_may_itself_call_dmc():
    def outer(number):
        random.seed(number)
        dmc.estimate(dmc.from_seed(plain), max_samples=4, method=dmc.CLT(), rng=number)
        return random.random()

    alone = dmc.from_seed(lambda number: random.Random(number).random())
    options = SMALL | {"max_samples": 20}
    assert (
        dmc.estimate(dmc.from_seed(outer), **options).value == dmc.estimate(alone, **options).value
    )


def test_another_thread_that_draws_gets_a_warning_with_the_remedy():
    def slow(number):
        time.sleep(0.002)
        return plain(number)

    def draw_meanwhile():
        while not done.wait(0.001):
            random.random()

    done = threading.Event()
    threading.Thread(target=draw_meanwhile, daemon=True).start()
    try:
        with pytest.warns(dmc.Warning) as caught:
            dmc.estimate(dmc.from_seed(slow), **SMALL)
    finally:
        done.set()
    assert any("random.Random(seed)" in str(warning.message) for warning in caught)

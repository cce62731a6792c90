"""Slips that the spread between blocks does not show: twins, statistics of the batch, state that
settles, stray generators and low precision. Each has sound look-alikes."""

# ruff: noqa: NPY002
import functools
import math
import random
import threading

import numpy as np
import pytest
from scipy import stats

import dmc
from dmc.theory import alarms
from examples.benchmarks import sound
from tests.engine.shuffled import bits

pytestmark = pytest.mark.filterwarnings("ignore::dmc.Warning")
FEW = {"abs_tol": 0.05, "method": dmc.Rounds(10)}


def warned(sampler, **options):
    result = dmc.estimate(sampler, rng=1, **(options or {"abs_tol": 0.05}))
    return "" if result.guaranteed else result.warnings[0]


def halves(rng, n):
    z = rng.standard_normal((n + 1) // 2)
    return np.concatenate([z, -z])[:n]


def filtered(rng, n):
    z = rng.standard_normal(n + 20)
    return np.resize(z[z > 0], n)


TWINS = {
    "antithetic halves of an even function": lambda r, n: halves(r, n) ** 2,
    "resampling": lambda r, n: r.choice(r.normal(size=n), n),
    "filling up after a filter": filtered,
    "in one output of two": lambda r, n: {"a": r.random(n), "b": np.abs(halves(r, n))},
}


@pytest.mark.parametrize("statistic", [None, dmc.Quantile(0.9)], ids=["mean", "quantile"])
@pytest.mark.parametrize("sampler", TWINS.values(), ids=TWINS)
def test_values_that_come_twice_in_a_call_are_doubted(sampler, statistic):
    assert "come twice" in warned(sampler, abs_tol=0.03, statistic=statistic)


@pytest.mark.parametrize("values", [3, 30, 300])
def test_the_chance_of_twins_is_bounded_from_above(values):
    rng = np.random.default_rng(0)
    left, right = rng.integers(values, size=(2, 5000, 16))
    found = alarms.log_chance_of_twins(left, right)
    for chance in (0.5, 0.1, 0.01):
        assert np.mean(found <= math.log(chance)) <= chance
    wide = rng.random((2, 1, 16)).repeat(4, axis=2)
    assert alarms.log_chance_of_twins(*wide) < math.log(1e-20)


def matched(rng, n):
    z = rng.standard_normal(n)
    return np.maximum(100 * np.exp(0.2 * (z - z.mean()) / z.std()) - 100, 0) / 10


def tilted(rng, n):
    z = rng.standard_normal(n)
    return z, np.exp(z / 2)


def self_normalised(rng, n):
    z, w = tilted(rng, n)
    return z * w / w.mean()


def by_scipy(rng, n):
    return stats.zscore(stats.expon.rvs(size=(n, 3), random_state=rng)).max(axis=1)


@pytest.mark.parametrize("sampler", [matched, self_normalised, by_scipy])
def test_a_statistic_of_the_batch_is_doubted(sampler):
    assert "moves the others too" in warned(sampler, abs_tol=0.1)


def test_the_advice_for_normalised_weights_works():
    def mended(rng, n):
        z, w = tilted(rng, n)
        return np.column_stack([z * w, w])

    result = dmc.estimate(mended, statistic=dmc.Ratio(), abs_tol=0.05, rng=1)
    assert result.guaranteed
    assert result.low < 0.5 < result.high


def test_the_advice_for_grouped_samples_works():
    def grouped(rng, n):
        k = rng.binomial(n, 0.5)
        return np.concatenate([rng.normal(size=k), 3 + rng.normal(size=n - k)])

    assert "rng.permutation(samples)" in warned(grouped)
    assert not warned(lambda rng, n: rng.permutation(grouped(rng, n)))


@pytest.mark.parametrize("sampler", sound.ENTANGLED.values(), ids=sound.ENTANGLED)
def test_sound_samplers_that_mix_their_rows_keep_the_guarantee(sampler):
    assert not warned(sampler, max_samples=12_000, method=dmc.Rounds(100))


def test_the_checks_keep_to_the_batch_size_and_count_their_samples():
    sizes = []

    def recording(rng, n):
        sizes.append(n)
        return matched(rng, n)

    result = dmc.estimate(
        recording, max_samples=12_000, method=dmc.Rounds(30), batch_size=20, rng=1
    )
    assert not result.guaranteed
    assert (max(sizes), sum(sizes)) == (20, result.n_samples + result.n_extra)


def test_a_sampler_that_spawns_agrees_with_itself_over_many_blocks_of_a_check():
    def spawning(rng, n):
        return rng.spawn(1)[0].random(n)

    assert not warned(spawning, max_samples=40_000, batch_size=8)


@pytest.mark.parametrize("points", ["iid", "sobol"])
def test_a_reduction_over_all_points_that_leaves_a_constant_is_doubted(points):
    def run(f):
        return dmc.integrate(f, [(-1, 1)] * 4, points=points, abs_tol=0.5, rng=1)

    result = run(lambda x: (np.linalg.norm(x) < 1) * np.ones(len(x)))
    assert not result.guaranteed
    assert "axis=1" in result.warnings[0]
    # SciPy gives a bare number for one point, which is no fault of a true constant.
    assert run(lambda x: 0 * stats.multivariate_normal(np.zeros(4)).pdf(x)).guaranteed


def test_so_is_one_that_varies_only_in_the_short_calls_of_a_pilot():
    def corner(x):
        return np.full(len(x), (x > 0.5).all())

    result = dmc.integrate(corner, [(0, 1)] * 2, method=dmc.Bounded(0, 1), abs_tol=0.002, rng=1)
    assert not result.guaranteed


def cached():
    cache = {}

    def sampler(rng, n):
        if not cache:
            cache["level"] = rng.normal()
        return cache["level"] + rng.normal(size=n)

    return sampler


def saturating():
    scale = np.ones(1)

    def sampler(rng, n):
        np.minimum(scale + 1, 3, out=scale)
        return scale * rng.random((n, 2))

    return sampler


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (cached, FEW),
        (saturating, FEW),
        (lambda: dmc.with_controls(saturating(), 1.5), FEW),
        (cached, {"abs_tol": 0.1, "statistic": dmc.Quantile(0.5)}),
    ],
    ids=["cached", "in place", "controls", "quantile"],
)
def test_state_that_settles_is_doubted(make, options):
    assert "first call gave other samples" in warned(make(), **options)


def test_an_accepted_change_that_keeps_the_law_is_no_state(tmp_path):
    dmc.estimate(lambda r, n: r.random(n), abs_tol=0.001, rng=1, checkpoint=tmp_path / "run.dmc")
    accepting = dmc.Checkpoint(tmp_path / "run.dmc", accept_changes=True)
    assert not warned(lambda r, n: 1 - r.random(n), abs_tol=0.0007, checkpoint=accepting)


def test_a_table_that_is_made_on_first_use_is_no_state():
    table = functools.cache(lambda: np.linspace(0, 1, 1000))
    assert not warned(lambda rng, n: rng.choice(table(), n))


@pytest.mark.parametrize("sampler", [matched, TWINS["resampling"]], ids=["nudges", "twins"])
def test_a_cluster_and_a_resumed_run_give_the_same_verdict(sampler, client, tmp_path):
    def stop_once(snapshot):
        if snapshot.n_samples:
            raise KeyboardInterrupt

    run, path = functools.partial(dmc.estimate, sampler, abs_tol=0.05), tmp_path / "run.dmc"
    with pytest.raises(dmc.Interrupted):
        run(rng=1, checkpoint=path, progress=stop_once)
    assert bits(run(rng=1)) == bits(run(rng=1, client=client)) == bits(run(checkpoint=path))


def strays_to_numpy(seed):
    random.seed(seed)
    return random.random() + (np.random.random() if random.random() < 0.01 else 0)


def strays_to_python(seed):
    np.random.seed(seed)
    return np.random.random() + (random.random() if np.random.random() < 0.01 else 0)


@pytest.mark.parametrize("model", [strays_to_numpy, strays_to_python])
def test_a_seldom_draw_from_the_generator_that_is_not_seeded_is_doubted(model):
    assert "not a function of its rng" in warned(dmc.from_seed(model), **FEW)


def test_another_thread_that_draws_from_the_other_generator_does_no_harm():
    def model(seed):
        random.seed(seed)
        if not seed % 50:
            (thread := threading.Thread(target=np.random.random)).start()
            thread.join()
        return random.random()

    assert not warned(dmc.from_seed(model), **FEW)


def overwrites(seed):
    seed = 42
    return random.Random(seed).random()


class Shop:
    def day(self, seed):
        return self.sales(7)

    def sales(self, seed):
        return np.random.default_rng(seed).random()


@pytest.mark.parametrize(
    "sampler",
    [
        dmc.from_seed(lambda seed: random.Random(42).random()),
        dmc.from_seed(functools.partial(lambda seed, k: np.random.RandomState(k).rand(), k=1)),
        dmc.from_seed(overwrites),
        dmc.from_seed(Shop().day),
        dmc.vectorize(lambda rng: overwrites(1)),
    ],
)
def test_a_model_with_a_fixed_seed_of_its_own_is_doubted(sampler):
    assert "probably seeds itself" in warned(sampler, **FEW)


def test_so_is_a_correction_with_a_fixed_seed():
    correction = dmc.from_seed(lambda seed, level: overwrites(1) / 2**level)
    method = dmc.Multilevel(2, kurtosis=10)
    assert "probably seeds itself" in warned(correction, abs_tol=0.1, method=method)


def test_a_model_that_takes_its_seed_later_is_refused_with_advice_that_works():
    def model(rate=1.0, seed=42):
        return random.Random(seed).expovariate(rate)

    with pytest.raises(TypeError, match=r"lambda seed, \*\*others: model\(seed=seed"):
        dmc.estimate(dmc.from_seed(model), **FEW)
    mended = dmc.from_seed(lambda seed, **others: model(seed=seed, **others))
    cells = dmc.sweep(mended, {"rate": [2.0]}, abs_tol=0.1, method=dmc.Rounds(30), rng=1)
    assert cells["low"].item() < 0.5 < cells["high"].item()


def test_an_iterator_of_samples_is_named():
    with pytest.raises(dmc.SampleError, match="returned an iterator"):
        dmc.estimate(lambda rng, n: (rng.random() for _ in range(n)), **FEW)


@pytest.mark.parametrize(
    "model",
    [
        lambda seed: 2.5,
        lambda seed: {"a": float(math.sqrt(2)), "b": np.exp(1)},
        lambda seed: random.Random(seed).random() > 2,
        lambda seed: sum(random.Random(seed).random() > 2 for _ in range(2)),
    ],
)
def test_a_true_constant_keeps_its_guarantee(model):
    assert not warned(dmc.from_seed(model), **FEW)


def test_precision_that_is_too_low_for_the_tolerance_is_doubted():
    def single(rng, n, offset=1e7):
        return (offset + rng.exponential(size=n)).astype("f4")

    assert "steps of about 1." in warned(single, abs_tol=0.02)
    assert not warned(single, abs_tol=0.5)
    assert not warned(functools.partial(single, offset=0), abs_tol=0.02)


def test_an_output_that_is_constant_up_to_rounding_keeps_the_guarantee():
    def shares(rng, n):
        parts = rng.dirichlet([1, 2, 3], n)
        return {"first": parts[:, 0], "total": parts.sum(axis=1)}

    result = dmc.estimate(shares, abs_tol=0.01, rng=1)
    assert result.guaranteed
    assert 1 - 1e-14 < result["total"].low < 1 < result["total"].high < 1 + 1e-14

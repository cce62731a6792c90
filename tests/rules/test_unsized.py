"""A forgotten `size=n` that the run's own calls are too few to show."""

import functools

import numba
import numpy as np
import pytest
from scipy import stats

import dmc
from dmc.sampling.counting import halves_draw_more
from dmc.sampling.streams import stream
from examples.benchmarks import sound
from tests.engine.shuffled import bits

pytestmark = pytest.mark.filterwarnings("ignore::dmc.Warning")
SHORT = {"abs_tol": 0.1, "method": dmc.Bounded(0, 1)}
MEDIAN = {"abs_tol": 0.5, "statistic": dmc.Quantile(0.5)}


def coin(rng, n):
    return 0.7 * (2 * rng.integers(2) - 1) + rng.normal(size=n) > 0


def shifted(rng, n):
    return 0.7 * rng.normal() + rng.normal(size=n)


def wrapped(rng, n):
    """Sound, as a shift on a circle leaves uniform points uniform."""
    return (rng.random() + rng.random(n)) % 1


WEAK = {
    "a coin": (coin, 0.5, SHORT),
    "a quantile": (shifted, 0, MEDIAN),
    "a named event": (
        lambda rng, n: {"late": 0.4 * rng.normal() + rng.normal(size=n) > 1},
        stats.norm.sf(1.16**-0.5),
        {"rel_tol": 0.2, "method": dmc.RareEvent()},
    ),
}


@pytest.mark.parametrize(("sampler", "meant", "options"), WEAK.values(), ids=WEAK)
def test_a_weakly_shared_draw_is_doubted_in_a_short_run(sampler, meant, options):
    def guaranteed(**budget):
        results = [dmc.estimate(sampler, rng=seed, **options, **budget) for seed in range(30)]
        return [result for result in results if result.guaranteed]

    kept = guaranteed()
    assert len(kept) <= 2
    assert sum(not np.all((r.low <= meant) & (meant <= r.high)) for r in kept) <= 1
    # The wrong variant: a budget that leaves no room for the longer calls.
    assert len(guaranteed(max_samples=3000 if "rel_tol" in options else 600)) >= 10


@pytest.mark.parametrize(
    "event",
    [
        lambda rng: rng.random() < 0.01,
        lambda rng: rng.integers(100) == 0,
        lambda rng: rng.choice(100) == 0,
        lambda rng: rng.poisson(3) > 7,
        lambda rng: sum(rng.random() < 5e-4 for _ in range(20)),
    ],
    ids=["random", "integers", "choice", "poisson", "at each step"],
)
def test_a_rare_event_that_is_drawn_once_a_call_is_doubted(event):
    for seed in range(4):
        result = dmc.estimate(lambda r, n: 10 * event(r) + r.normal(size=n), abs_tol=0.05, rng=seed)
        assert "depend on each other" in result.warnings[0]


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (lambda r, n: r.normal(size=n) + 0.3 * (r.random() < 0.02), {"abs_tol": 0.01}),
        (lambda r, n: r.random(n) < 0.01 + 0.04 * (r.random() < 0.02), {"rel_tol": 0.05}),
        (
            lambda r, n: r.random(n) < 0.01 + 0.2 * (r.random() < 0.02),
            {"rel_tol": 0.1, "method": dmc.RareEvent()},
        ),
    ],
    ids=["a small shift", "a worse regime", "a stopping rule"],
)
def test_so_is_one_whose_effect_is_too_small_to_show_in_a_short_call(sampler, options):
    assert not any(dmc.estimate(sampler, rng=seed, **options).guaranteed for seed in range(6))


UNSIZED = {
    "a number": shifted,
    "a row": lambda r, n: (r.normal(size=5) + r.normal(size=(n, 5))).sum(axis=1),
    "a year's months": lambda r, n: r.random(12).sum() + r.random(n),
    "a child's": lambda r, n: r.spawn(1)[0].random() + r.spawn(1)[0].random(n),
    "a large count": lambda r, n: r.integers(5000, 5050) + r.random(n),
    "SciPy": lambda r, n: stats.gamma.rvs(2, random_state=r) + r.random(n),
    "before a loop": lambda r, n: r.normal() + np.array([r.normal() for _ in range(n)]),
    "beside a varying count": lambda r, n: r.exponential() * sound.compound(r, n),
}
SIZED = {
    **{name: sound.ENTANGLED[name] for name in ("box_muller", "compound", "survivors", "reshaped")},
    "spares": lambda r, n: (z := r.normal(size=2 * n + 30))[z > -1][:n],
    "a few spares": lambda r, n: r.random(2 * n + 5)[:n],
    "a stock": lambda r, n: r.random(max(n, 16))[:n],
    "gaps": lambda r, n: np.diff(r.exponential(size=n + 1).cumsum()) + r.exponential(size=n),
    "two sizes": lambda r, n: r.random(n) + r.random(2 * n)[:n],
    "only a seed": lambda r, n: np.random.default_rng(r.choice(2**31)).random(n),
    "a split": lambda r, n: r.permutation(np.arange(n) < r.binomial(n, 0.3)) + r.random(n),
    "a seed": lambda r, n: r.random(n) + np.random.default_rng(r.integers(2**31)).random(n),
    "groups": lambda r, n: r.permutation(np.repeat([0, 1], r.multinomial(n, [0.5, 0.5]))),
    "a loop": dmc.vectorize(lambda r: r.normal() + r.random(2).sum()),
}


@pytest.mark.parametrize("name", UNSIZED | SIZED)
def test_counting_tells_which_samplers_draw_once_a_call(name):
    found = {halves_draw_more((UNSIZED | SIZED)[name], stream(seed, ())) for seed in range(10)}
    assert found == {name in UNSIZED}


def test_compiled_code_shows_in_the_stream():
    assert halves_draw_more(numba.njit(shifted), stream(0, ()))


def test_a_sound_sampler_with_such_a_draw_keeps_the_guarantee_and_is_told_the_cost():
    results = [dmc.estimate(wrapped, rng=seed, **SHORT) for seed in range(30)]
    assert all(result.guaranteed for result in results)
    told = ["once a call" in "".join(result.notes) for result in results]
    assert told == [result.n_extra > result.n_samples for result in results]
    assert 0 < sum(told) < 15


def test_other_sound_samplers_pay_a_few_samples_at_most():
    results = [dmc.estimate(lambda r, n: r.random(n), rng=seed, **SHORT) for seed in range(30)]
    assert {result.n_extra for result in results} == {6, 14}


def test_the_further_calls_keep_to_the_batch_size_and_are_counted():
    sizes = []

    def recording(rng, n):
        sizes.append(n)
        return coin(rng, n)

    results = [dmc.estimate(recording, batch_size=20, rng=seed, **SHORT) for seed in range(6)]
    assert any(result.n_extra > result.n_samples for result in results)
    assert (max(sizes), sum(sizes)) == (20, sum(r.n_samples + r.n_extra for r in results))


def test_a_cluster_and_a_resumed_run_give_the_same_verdict(client, tmp_path):
    def stopping(rng, n):
        if n > 50 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise RuntimeError("Only the further calls are this long.")
        return shifted(rng, n)

    run, path = functools.partial(dmc.estimate, stopping, rng=1, **MEDIAN), tmp_path / "run.dmc"
    with pytest.raises(dmc.SamplerError):
        run(checkpoint=path)
    resumed = run(checkpoint=path)
    assert not resumed.guaranteed
    assert bits(resumed) == bits(run()) == bits(run(client=client))

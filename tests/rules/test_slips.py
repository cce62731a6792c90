"""An ordinary slip gives the right answer, or a doubt that names it. Sound look-alikes keep their
guarantee."""

import functools
import math
import time

import dask
import numpy as np
import pytest
from scipy import signal, stats

import dmc
from examples.benchmarks.slips import SLIPS, SQUARE, estimate, integrate
from tests.engine.shuffled import bits

pytestmark = pytest.mark.filterwarnings("ignore::dmc.Warning")
FIXED = np.random.default_rng(0).standard_normal(1 << 17)
DEPEND, REPEATS = "depend on each other", "same pattern"


def chain(rng, n, memory):
    return signal.lfilter([1], [1, -memory], rng.standard_normal(n))


def with_control(control, mean):
    def pair(rng, n):
        u = rng.random((n, 3))
        return np.column_stack([u[:, 0] / u.sum(axis=1), control(u)])

    return dmc.with_controls(pair, mean)


def shares(u):
    return u / u.sum(axis=1, keepdims=True)


def hidden_jump(rng, n):
    u = rng.random(n)
    return np.column_stack([u + 1e-6 * rng.random(n) + (rng.random(n) < 1e-5), u])


class Drifting:
    def __init__(self):
        self.calls = 0

    def __call__(self, rng, n):
        self.calls += 1
        return rng.random(n) + self.calls / 100


MORE = {
    "a weak shared draw": estimate(
        lambda r, n: 0.1 * r.normal() + r.normal(size=n), 0, DEPEND, abs_tol=0.02
    ),
    "size=n forgotten on a rare crash": estimate(
        lambda r, n: r.normal(size=n) - 20 * (r.random() < 0.005), -0.1, DEPEND, abs_tol=0.03
    ),
    "a weighted rare event that partly repeats": estimate(
        lambda r, n: (FIXED[:n] > 2.5) * r.random(n),
        0,
        REPEATS,
        rel_tol=0.05,
        method=dmc.RareEvent(),
    ),
    "a chain": estimate(lambda r, n: chain(r, n, 0.9), 0, DEPEND, abs_tol=0.05),
    "a weak chain": estimate(lambda r, n: chain(r, n, 0.5), 0, DEPEND, abs_tol=1e-3),
    "a walk": estimate(lambda r, n: r.normal(size=n).cumsum(), 0, DEPEND, abs_tol=1),
    "a batch's maximum": estimate(
        lambda r, n: (z := r.normal(size=n)) - z.max(), 0, DEPEND, abs_tol=0.02
    ),
    "a batch's sum": estimate(lambda r, n: (u := r.random(n)) / u.sum(), 0.5, DEPEND, rel_tol=0.01),
    "a mean that depends on n": estimate(
        lambda r, n: r.random(n) + 1 / n**0.2, 0.5, "neither on n", abs_tol=0.003
    ),
    "state between calls": estimate(Drifting(), 0.5, "no state", abs_tol=0.01),
    "a shared draw in one output of many": estimate(
        lambda r, n: r.normal(size=(n, 50)) + r.normal() * (np.arange(50) == 7),
        0,
        "of output 7 within a call",
        abs_tol=0.05,
    ),
    "a shared draw in a named output": estimate(
        lambda r, n: {"fine": r.random(n), "late": r.random(n) + r.random()},
        0,
        "of output 'late' within a call",
        abs_tol=0.05,
    ),
    "a shared draw under a range": estimate(
        lambda r, n: r.random(n) < r.random(), 0.5, DEPEND, abs_tol=0.02, method=dmc.Bounded(0, 1)
    ),
    "a shared draw in a rare event": estimate(
        lambda r, n: r.normal() + r.normal(size=n) > 4.5,
        0,
        DEPEND,
        rel_tol=0.1,
        method=dmc.RareEvent(),
    ),
    "a shared draw under a budget": estimate(
        lambda r, n: r.normal() + r.normal(size=n), 0, DEPEND, max_samples=20_000
    ),
    "numbers drawn once, outside": estimate(
        lambda r, n: FIXED[:n] + r.normal(size=n), 0, REPEATS, abs_tol=0.05
    ),
    "a small part that repeats": estimate(
        lambda r, n: 0.1 * FIXED[:n] + r.normal(size=n), 0, REPEATS, abs_tol=7e-4
    ),
    "rare losses that repeat": estimate(
        lambda r, n: 20 * (FIXED[:n] > 3) + r.normal(size=n), 0, REPEATS, abs_tol=0.005
    ),
    "a rare event that partly repeats": estimate(
        lambda r, n: (FIXED[:n] > 2) & (r.random(n) < 0.3),
        0,
        REPEATS,
        rel_tol=0.05,
        method=dmc.RareEvent(),
    ),
    "sorted samples": estimate(lambda r, n: np.sort(r.random(n)), 0.5, REPEATS, abs_tol=0.01),
    "a generator of its own": estimate(
        lambda r, n: r.random(n) + np.random.default_rng().random(n), 1, "of its rng", abs_tol=0.01
    ),
    "a control that is 0 up to rounding": estimate(
        with_control(lambda u: shares(u).sum(axis=1) - 1, 0), 1 / 3, None, abs_tol=1e-3
    ),
    "a control that is 1 in single precision": estimate(
        with_control(lambda u: shares(u.astype("f4")).sum(axis=1), 1), 1 / 3, None, abs_tol=1e-3
    ),
    "a control that repeats another in single precision": estimate(
        with_control(lambda u: np.c_[u[:, 0], (u[:, 0] + 1000).astype("f4")], [0.5, 1000.5]),
        1 / 3,
        None,
        abs_tol=1e-3,
    ),
    "a slightly wrong stated mean": estimate(
        with_control(lambda u: u[:, 0], 0.503), 1 / 3, "stated mean", abs_tol=3e-4
    ),
    "a wrong mean of a control that does nothing": estimate(
        with_control(lambda u: np.ones(len(u)), 2), 1 / 3, None, abs_tol=1e-3
    ),
    "a wrong stated integral, which the points get exactly": integrate(
        dmc.with_controls(lambda x: np.c_[np.exp(x), x], 0.501),
        [(0, 1)],
        math.e - 1,
        "stated mean",
        points="lattice",
        abs_tol=1e-5,
    ),
    "a jump that a control hides": estimate(
        dmc.with_controls(hidden_jump, 0.5), 0.50001, "kurtosis", abs_tol=3e-6
    ),
    "a batch's mean in an integrand": integrate(
        lambda x: (x[:, 0] - x.mean()) ** 2, SQUARE, 0, "other points", abs_tol=0.01
    ),
    "the first point for the first coordinate": integrate(
        lambda x: x[:, 1] * x[0][0], SQUARE, 0, "other points", abs_tol=0.01, points="sobol"
    ),
    "a sum along the points": integrate(
        lambda x: x.cumsum(axis=0)[:, 1] / len(x), SQUARE, 0, "other points", max_samples=20_000
    ),
    "a sigma_max that is five times too small": estimate(
        lambda r, n: 5 * r.normal(size=n), 0, "sigma_max", abs_tol=3, method=dmc.KnownVariance(1)
    ),
    "heavy but even tails under third_moment": estimate(
        lambda r, n: r.choice([-22.0, 0, 22], n, p=[0.001, 0.998, 0.001]),
        0,
        "third_moment",
        abs_tol=0.03,
        method=dmc.KnownVariance(1, 1.6),
    ),
    "a mean above mean_max": estimate(
        lambda r, n: 1e9 * r.random(n), 0, "mean_max", rel_tol=0.1, method=dmc.MedianOfStops(1, 1)
    ),
}


@pytest.mark.parametrize("slip", (SLIPS | MORE).values(), ids=SLIPS | MORE)
def test_a_slip_is_harmless_or_named(slip):
    result = slip.run(rng=1)
    if slip.warning is None:
        assert result.guaranteed
        assert result.low <= slip.meant <= result.high
    else:
        assert not result.guaranteed
        assert slip.warning in " ".join(result.warnings)


WEIGHTS = np.random.default_rng(0).standard_normal((40, 40))


def antithetic(rng, n):
    z = rng.standard_normal((n + 1) // 2)
    return np.exp(np.concatenate([z, -z])[:n] / 4)


def in_place(x):
    x *= x
    return x.sum(axis=1)


SOUND = {
    "antithetic halves": estimate(antithetic, 0, None, abs_tol=0.005),
    "a large offset": estimate(lambda r, n: 1e11 + r.random(n), 0, None, abs_tol=0.2),
    "a child generator": estimate(lambda r, n: r.spawn(1)[0].random(n), 0, None, abs_tol=0.01),
    "a generator seeded from rng": estimate(
        lambda r, n: np.random.default_rng(r.integers(2**63)).random(n), 0, None, abs_tol=0.01
    ),
    "matrix products in single precision": integrate(
        lambda x: np.tanh(x.astype("f4") @ WEIGHTS.astype("f4")).sum(axis=1) > 0,
        [(-1, 1)] * 40,
        0,
        None,
        rel_tol=0.02,
    ),
    "an integrand that overwrites its points": integrate(in_place, SQUARE, 0, None, abs_tol=0.01),
    "a skewed control": estimate(
        with_control(lambda u: u[:, 0] > 0.995, 0.005), 0, None, abs_tol=0.002
    ),
    "a third moment on its bound": estimate(
        lambda r, n: r.exponential(size=n), 0, None, abs_tol=0.05, method=dmc.KnownVariance(1, 2.42)
    ),
}


@pytest.mark.parametrize("sound", SOUND.values(), ids=SOUND)
def test_a_sound_look_alike_keeps_its_guarantee(sound):
    assert [
        result.warnings for seed in range(3) if not (result := sound.run(rng=seed)).guaranteed
    ] == []


@pytest.mark.parametrize("budget", [None, 5000])
@pytest.mark.parametrize("rare", [0.01, 0.003])
def test_a_control_whose_event_a_small_stage_misses_is_not_accused(rare, budget):
    def pair(rng, n):
        u = rng.random(n)
        return np.column_stack([-np.log(u), u < rare])

    run = functools.partial(dmc.estimate, abs_tol=0.01, max_samples=budget, method=dmc.Rounds(30))
    assert all(run(dmc.with_controls(pair, rare), rng=seed).guaranteed for seed in range(20))


def test_a_sum_over_the_batch_that_saturates_is_seen_in_calls_of_two_points():
    result = dmc.integrate(lambda x: x[:, 0] + np.exp(-(x**2).sum()), SQUARE, abs_tol=0.01, rng=1)
    assert not result.guaranteed
    assert "axis=1" in result.warnings[0]


def test_the_doubt_says_how_much_too_narrow_the_interval_is():
    # With a memory of 0.9 the variance of a long mean is 19 times what independence gives.
    [warning] = dmc.estimate(lambda r, n: chain(r, n, 0.9), abs_tol=0.003, rng=1).warnings
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(19**0.5, rel=0.25)


@pytest.mark.parametrize(
    "name", ["size=n forgotten", "a part with a fixed seed", "axis=1 forgotten"]
)
def test_a_cluster_and_a_resumed_run_give_the_same_verdict(name, client, tmp_path):
    def stop_once(snapshot):
        if snapshot.n_samples:
            raise KeyboardInterrupt

    run, path = SLIPS[name].run, tmp_path / "run.dmc"
    with pytest.raises(dmc.Interrupted):
        run(rng=1, checkpoint=path, progress=stop_once)
    assert bits(run(rng=1)) == bits(run(rng=1, client=client)) == bits(run(checkpoint=path))


@pytest.mark.parametrize("common", [False, True])
def test_a_sweep_doubts_only_the_cells_that_deserve_it(common):
    def sampler(rng, n, shared):
        return shared * rng.normal() + rng.normal(size=n)

    grid = {"shared": [0.0, 1.0]}
    cells = dmc.sweep(sampler, grid, abs_tol=0.02, rng=1, common_random_numbers=common)
    assert cells["guaranteed"].values.tolist() == [True, False]


def test_an_event_in_a_timing_stage_counts_against_the_bound():
    def one_early_event(rng, n):
        samples = 0 * rng.random(n)
        samples[0] = n == 2  # the probe's calls, which stand apart under a time budget
        return samples

    result = dmc.estimate(one_early_event, abs_tol=0.01, max_seconds=600, rng=1)
    assert not result.guaranteed
    assert "kurtosis" in " ".join(result.warnings)
    assert "identical" not in " ".join(result.warnings)


def test_a_range_is_checked_on_every_value_of_a_replicate():
    def spike(x):
        return np.where(x[:, 0] < 1e-5, 1.5, x[:, 0])

    with pytest.raises(dmc.SampleError, match="outside the method's range"):
        dmc.integrate(spike, SQUARE, points="sobol", method=dmc.Bounded(0, 1), abs_tol=1e-5, rng=1)


def test_a_stopping_rule_is_never_met_below_its_threshold():
    method = dmc.RareEvent(estimator="mean")
    for seed in range(20):
        own = np.random.default_rng(seed)
        with dask.config.set({"dmc.threads": 1}):
            result = dmc.estimate(
                lambda rng, n, own=own: rng.random(n) * own.random(n) < 0.003,
                rel_tol=0.2,
                method=method,
                rng=seed,
            )
        assert result.status == "met"
        assert result.value * result.n_samples >= method.threshold(0.2, 0.01)


class TestTheFloor:
    @staticmethod
    def run(**options):
        return dmc.integrate(np.exp, [(0, 1)], points="lattice", rng=1, **options)

    # The plain standard deviation of exp(U) is 0.49.
    @pytest.mark.parametrize("method", [dmc.Rounds(30), dmc.TwoStage(kurtosis=5)], ids=str)
    @pytest.mark.parametrize("tolerance", [{"abs_tol": 2e-6}, {"rel_tol": 2e-6 / 1.72}], ids=str)
    def test_it_sets_the_cost_and_says_so(self, method, tolerance):
        result = self.run(method=method, **tolerance)
        assert (result.status, result.guaranteed) == ("met", True)
        assert result.stages[-1].n_samples > 20 * 0.45 / 2e-6
        assert "safeguard" in repr(result)

    def test_a_plan_knows_of_it(self):
        options = {"abs_tol": 1e-7, "method": dmc.Rounds(30), "pilot_seconds": 0.05}
        plan = dmc.plan(np.exp, domain=[(0, 1)], points="lattice", rng=1, **options)
        assert plan.n_samples > 20 * 0.45 / 1e-7
        assert "safeguard" in repr(plan)

    @pytest.mark.parametrize("abs_tol", [0, 1e-7])
    def test_a_small_budget_widens_the_interval(self, abs_tol):
        result = self.run(method=dmc.Rounds(30), abs_tol=abs_tol, max_samples=500_000)
        assert (result.status, result.guaranteed) == ("budget", True)
        assert result.high - result.value > 20 * 0.45 / 500_000

    def test_past_the_limit_the_run_answers_and_is_doubted(self):
        with dask.config.set({"dmc.sample-limit": 1e7}):
            result = self.run(method=dmc.Rounds(30), abs_tol=1e-7)
        assert (result.status, result.guaranteed) == ("met", False)
        assert abs(result.value - (math.e - 1)) < 1e-7


def dear_call(rng, n):
    time.sleep(0.005)
    return rng.random(n)


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (dear_call, {"abs_tol": 0.001}),
        (lambda r, n: dear_call(r, n) < 1e-3, {"rel_tol": 0.1, "method": dmc.RareEvent()}),
        (
            dmc.with_controls(lambda r, n: dear_call(r, n)[:, None] ** [2, 1], 0.5),
            {"abs_tol": 1e-3},
        ),
    ],
    ids=["plain", "stopping", "controls"],
)
def test_a_time_budget_tells_the_cost_of_a_call_from_that_of_a_sample(sampler, options):
    result = dmc.estimate(sampler, max_seconds=4, rng=1, **options)
    assert (result.status, result.guaranteed) == ("met", True)


def test_a_root_mean_square_tolerance_is_called_that():
    method = dmc.RareEvent(criterion="rmse")
    result = dmc.estimate(lambda r, n: r.random(n) < 0.1, rel_tol=0.1, method=method, rng=1)
    assert repr(result).splitlines()[1].startswith("  root-mean-square tolerance met")


def test_an_infinite_interval_says_first_that_nothing_is_known():
    result = dmc.estimate(lambda r, n: r.random(n), max_samples=100, rng=1, name="few")
    assert repr(result).startswith("few: nothing is known")


class TestFollowingTheAdvice:
    """Each test makes the call that the warning's words describe."""

    @staticmethod
    def sound(result, exact):
        return result.guaranteed and result.status == "met" and result.low <= exact <= result.high

    def test_one_value_for_each_run_of_a_chain(self):
        sampler = dmc.vectorize(lambda rng: chain(rng, 100, 0.9).mean())
        assert self.sound(dmc.estimate(sampler, abs_tol=0.1, method=dmc.Rounds(10), rng=1), 0)

    def test_for_identical_samples(self):
        def rare(rng, n):
            return rng.random(n) < 1e-6

        [warning] = dmc.estimate(rare, abs_tol=1e-5, rng=1).warnings
        assert "dmc.RareEvent() with rel_tol in place of abs_tol" in warning
        assert self.sound(dmc.estimate(rare, rel_tol=0.6, method=dmc.RareEvent(), rng=1), 1e-6)
        assert "dmc.Bounded(low, high)" in warning
        assert self.sound(dmc.estimate(rare, abs_tol=1e-5, method=dmc.Bounded(0, 1), rng=1), 1e-6)

    def test_for_a_peak_that_was_missed(self):
        def peak(x):
            return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)

        [warning] = dmc.integrate(peak, [(-1e8, 1e8)], abs_tol=0.01, rng=1).warnings
        assert "narrow the domain" in warning
        assert "RareEvent" not in warning
        assert self.sound(dmc.integrate(peak, [(-10, 10)], abs_tol=0.01, rng=1), 1)

    @pytest.mark.parametrize("kind", [dmc.Rounds, dmc.TwoStage])
    def test_for_a_high_kurtosis(self, kind):
        def run(kurtosis):
            method = kind(kurtosis=kurtosis)
            return dmc.estimate(
                lambda r, n: r.random(n) < 0.03, abs_tol=0.002, method=method, rng=1
            )

        advised = run(5).warnings[-1].split(f"dmc.{kind.__name__}(kurtosis=")[1].split(")")[0]
        assert self.sound(run(float(advised)), 0.03)

    def test_for_a_relative_variance(self):
        def run(bound):
            method = dmc.MedianOfMeans(bound)
            return dmc.estimate(lambda r, n: r.random(n) < 0.1, rel_tol=0.1, method=method, rng=1)

        assert self.sound(run(float(run(1).warnings[0].split("such as ")[1].rstrip("."))), 0.1)

    def test_for_scipy_without_random_state(self):
        def mended(rng, n):
            return rng.random(n) * stats.uniform.rvs(size=n, random_state=rng)

        assert self.sound(dmc.estimate(mended, abs_tol=0.01, rng=1), 0.25)

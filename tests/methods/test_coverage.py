"""Each method keeps its promise over thousands of seeded runs, and wrong variants do not.

A large alpha and a tight tolerance bring the methods nearest to their limits.
"""

import numpy as np
import pytest

import dmc
from dmc.methods import bounded, known_variance, rounds, two_stage
from dmc.rules import outputs
from dmc.theory import medians, rare_event
from tests.simulated import Normal, Outputs, TwoPoint, count_misses, simulate, too_many

RUNS = 2000
ALPHA = 0.1
TOLERANCES = {
    "absolute": {"abs_tol": 0.002},
    "relative": {"rel_tol": 0.004},
    "mixed": {"abs_tol": 0.002, "rel_tol": 0.004},
    "loose": {"abs_tol": 0.2},
    "budget": {"abs_tol": 1e-4, "max_samples": 300_000},
}
RELATIVE = {"relative": {"rel_tol": 0.1}, "budget": {"rel_tol": 0.1, "max_samples": 2_000_000}}
RARE = TwoPoint(1e-4)
EDGE = TwoPoint.at_kurtosis(100, mean=0.5)


def fails(method, law, runs=RUNS, alpha=ALPHA, **goal):
    return too_many(count_misses(method, law, runs, alpha=alpha, **goal), runs, alpha)


@pytest.mark.parametrize("goal", TOLERANCES.values(), ids=TOLERANCES)
@pytest.mark.parametrize(
    ("method", "law"),
    [
        (dmc.Rounds(), TwoPoint.at_kurtosis(1000, mean=0.5)),
        (dmc.Rounds(kurtosis=3), Normal(-0.5)),
        (dmc.TwoStage(kurtosis=100), EDGE),
        (dmc.TwoStage(kurtosis=3, inflation=1.05, min_mean_samples=1), Normal(-0.5)),
        (dmc.Bounded(0, 1), TwoPoint(0.5)),
        (dmc.Bounded(-1, 99), TwoPoint(0.015, -1, 99)),
    ],
    ids=str,
)
def test_methods_for_any_tolerance(method, law, goal):
    assert not fails(method, law, **goal)


@pytest.mark.parametrize("method", [dmc.Rounds(100), dmc.TwoStage()], ids=str)
def test_a_mixed_tolerance_on_a_zero_mean(method):
    assert not fails(method, TwoPoint.at_kurtosis(100), abs_tol=0.002, rel_tol=0.1)


@pytest.mark.parametrize("method", [dmc.Rounds(100), dmc.TwoStage()], ids=str)
def test_the_promise_is_joint(method):
    laws = Outputs((EDGE, Normal(1), Normal(0), Normal(-3), EDGE))
    goal = {
        "abs_tol": np.array([0, 0, 1e-4, 0, 1e-4]),
        "rel_tol": np.array([2, 1, 0, 0.3, 0]) / 1e4,
    }
    assert not fails(method, laws, runs=1000, **goal)


@pytest.mark.parametrize("goal", ["absolute", "loose", "budget"])
@pytest.mark.parametrize("third", [None, 10.0])
def test_known_variance(third, goal):
    assert not fails(dmc.KnownVariance(1, third), EDGE, **TOLERANCES[goal])


@pytest.mark.parametrize("goal", RELATIVE.values(), ids=RELATIVE)
@pytest.mark.parametrize(
    ("method", "law"),
    [
        (dmc.RareEvent(), RARE),
        (dmc.RareEvent(), TwoPoint(0.9)),
        (dmc.RareEvent(5, estimator="mean"), TwoPoint(3e-4, high=5)),
        (dmc.RareEvent(criterion="rmse"), RARE),
        (dmc.MedianOfMeans(1e4), TwoPoint(1e-4, high=30)),
        (dmc.MedianOfStops(0.01, 30), TwoPoint(1e-4, high=30)),
        (dmc.MedianOfStops(1e-9, 1e-6), TwoPoint(1e-3, high=1e-6)),
    ],
    ids=str,
)
def test_methods_for_a_relative_tolerance(method, law, goal):
    assert not fails(method, law, **goal)


@pytest.mark.parametrize("method", [dmc.Rounds(100), dmc.TwoStage(), dmc.RareEvent()], ids=str)
def test_a_budget_with_no_tolerance(method):
    assert not fails(method, TwoPoint(0.01), max_samples=200_000)


def squared_errors(runs=RUNS):
    rng, method = np.random.default_rng(0), dmc.RareEvent(criterion="rmse")
    values = [simulate(method, RARE, rng, rel_tol=0.05)[0].interval.value for _ in range(runs)]
    return (np.array(values) / RARE.mean - 1) ** 2


def exceeds(errors, limit):
    return errors.mean() - 3.1 * errors.std() / len(errors) ** 0.5 > limit


def test_the_mean_square_error(monkeypatch):
    assert not exceeds(squared_errors(), 0.05**2)
    monkeypatch.setattr(rare_event, "threshold_for_rmse", lambda error: 0.7 / error**2)
    assert exceeds(squared_errors(), 0.05**2)


def test_the_clt_covers_a_normal_law_but_not_a_skewed_one():
    assert not fails(dmc.CLT(), Normal(), abs_tol=0.002)
    assert fails(dmc.CLT(), TwoPoint.at_kurtosis(1000), abs_tol=0.02)


@pytest.mark.parametrize(
    ("module", "name", "factor", "method", "law", "goal"),
    [
        (rounds, "width_factor", 0.85, dmc.Rounds(3), Normal(), {"abs_tol": 0.002}),
        (two_stage, "sample_size", 0.3, dmc.TwoStage(), EDGE, {"abs_tol": 0.0005}),
        (two_stage, "precision_of", 0.4, dmc.TwoStage(), EDGE, {"rel_tol": 0.004}),
        (bounded, "hoeffding", 0.5, dmc.Bounded(0, 1), TwoPoint(0.5), {"abs_tol": 0.002}),
        (known_variance, "precision_of", 0.4, dmc.KnownVariance(1), EDGE, {"abs_tol": 0.002}),
        (rare_event, "threshold", 0.3, dmc.RareEvent(), RARE, {"rel_tol": 0.1}),
        (medians, "group_size", 0.1, dmc.MedianOfMeans(1e4), RARE, {"rel_tol": 0.1}),
        (medians, "group_threshold", 0.08, dmc.MedianOfStops(1e-4, 1), RARE, {"rel_tol": 0.1}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_variant_fails(monkeypatch, module, name, factor, method, law, goal):
    right = getattr(module, name)

    def wrong(*arguments):
        value = right(*arguments)
        return type(value)(factor * value)

    monkeypatch.setattr(module, name, wrong)
    assert fails(method, law, runs=1000, **goal)


def test_not_splitting_alpha_among_outputs_fails(monkeypatch):
    monkeypatch.setattr(outputs, "for_shape", lambda goal, shape, names: goal)
    assert fails(dmc.Rounds(3), Outputs((Normal(),) * 5), runs=300, abs_tol=1e-3)


@pytest.mark.slow
def test_real_runs_cover_too():
    """The whole engine, on a skewed law."""
    method, runs = dmc.Rounds(kurtosis=60), 300
    results = [
        dmc.estimate(
            lambda rng, n: rng.exponential(size=n), abs_tol=0.03, alpha=0.3, method=method, rng=seed
        )
        for seed in range(runs)
    ]
    assert not too_many(sum(not r.low <= 1 <= r.high for r in results), runs, 0.3)
    assert too_many(sum(abs(r.value - 1) > (r.high - r.low) / 6 for r in results), runs, 0.3)

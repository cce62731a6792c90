"""Multilevel's answers against closed forms, and its promise over many simulated runs."""

from typing import NamedTuple

import numpy as np
import pytest

import dmc
from dmc.reductions.moments import EMPTY
from dmc.rules.levels.ladder import Ladder
from dmc.rules.levels.rounds import level_rounds
from dmc.rules.protocol import Goal
from dmc.rules.requests import Allowance, AskBudget, draws_of
from dmc.theory import multilevel
from dmc.theory.tolerance import Tolerance
from tests.conftest import run_python
from tests.methods.multilevel.paths import black_scholes, call, digital, exact_powers, powers
from tests.simulated import Normal, TwoPoint, too_many


@pytest.mark.filterwarnings("ignore:The bias")
@pytest.mark.parametrize("milstein", [False, True])
def test_the_answer_is_the_finest_levels_own_mean(milstein):
    result = dmc.estimate(
        lambda rng, n, level: powers(rng, n, level, milstein),
        method=dmc.Multilevel(2, kurtosis=100),
        abs_tol={"square": 15},
        rel_tol={"price": 7e-4},
        rng=1,
    )
    assert (result.status, result.guaranteed, result.outputs) == ("met", True, ("price", "square"))
    exact = exact_powers(2, milstein)
    assert np.all((result.low < exact) & (exact < result.high))
    assert np.all(result.high - result.low <= [2 * 7e-4 * result.value[0], 30])
    assert result["square"].high < exact_powers(20)[1]
    assert "finest level, 2" in result.assumption


@pytest.mark.parametrize(("milstein", "fall"), [(False, 2), (True, 4)])
def test_a_call_reaches_black_and_scholes(milstein, fall):
    result = dmc.estimate(
        lambda rng, n, level: call(rng, n, level, milstein=milstein),
        method=dmc.Multilevel(6, kurtosis=100),
        abs_tol=0.05,
        rng=2,
    )
    levels = result.details["levels"]
    assert result.guaranteed
    assert result.low < black_scholes()[0] < result.high
    assert (levels["std"][5] / levels["std"][6]) ** 2 == pytest.approx(fall, rel=0.25)
    assert sum(levels["n_samples"]) == result.n_samples
    assert levels["n_samples"][0] > 100 * levels["n_samples"][6]


def test_a_digital_option_is_doubted_by_level_and_the_remedy_works():
    with pytest.warns(dmc.Warning, match=r"kurtosis of levels (\d, )+5 reaches") as caught:
        doubted = dmc.estimate(digital, method=dmc.Multilevel(5, kurtosis=30), abs_tol=0.01, rng=3)
    assert not doubted.guaranteed
    assert doubted.kurtosis == max(doubted.details["levels"]["kurtosis"]) > 100
    remedy = str(caught[0].message).split("method=")[1].split(")")[0] + ")"
    result = dmc.estimate(digital, method=eval(remedy), abs_tol=0.01, rng=3)
    assert result.guaranteed
    assert result.low < black_scholes()[1] < result.high


def simulate(laws, kurtosis, rng, alpha=0.01, max_samples=None, **tolerance):
    """The rounds on exactly simulated moments: the interval, whether it is met, and the sizes."""
    goal = Goal(Tolerance(**tolerance), alpha, max_samples)
    rule = level_rounds(goal, Ladder(tuple(2.0**i for i in range(len(laws))), kurtosis))
    answer, sizes = None, np.zeros(len(laws), dtype=int)
    while True:
        try:
            request = rule.send(answer)
        except StopIteration as stop:
            return *stop.value, sizes
        if isinstance(request, AskBudget):
            answer = Allowance(max_samples - int(sizes.sum()))
        elif draws := draws_of(request):
            pairs = zip(laws, draws, strict=True)
            answer = tuple(law.moments(rng, d.size) if d.size else EMPTY for law, d in pairs)
            sizes += [draw.size for draw in draws]


def at_the_edge(level):
    law = TwoPoint.at_kurtosis(100, mean=1)
    return TwoPoint(law.p, law.low / 2**level, law.high / 2**level)


def misses_too_often(runs, **goal):
    laws, rng, misses = [at_the_edge(level) for level in range(3)], np.random.default_rng(0), 0
    for _ in range(runs):
        (value, low, high), met, sizes = simulate(laws, 100, rng, alpha=0.1, **goal)
        assert met or sizes.sum() <= goal["max_samples"]
        allowed = max(goal.get("absolute", 0), 1.75 * goal.get("relative", 0))
        misses += not low <= 1.75 <= high or (met and abs(value - 1.75) > allowed)
    return too_many(misses, runs, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal",
    [{"absolute": 0.002}, {"relative": 0.02}, {"absolute": 1e-4, "max_samples": 300_000}],
    ids=str,
)
def test_the_promise_holds_at_the_edge_of_the_assumption(goal):
    assert not misses_too_often(300, **goal)


@pytest.mark.slow
def test_a_narrower_variant_breaks_it(monkeypatch):
    true_width = multilevel.half_width
    monkeypatch.setattr(multilevel, "half_width", lambda *given: true_width(*given) / 3)
    assert misses_too_often(150, absolute=0.002)


class Scaled(NamedTuple):
    std: float

    def moments(self, rng, n):
        unit = Normal().moments(rng, n)
        return unit._replace(mean=self.std * unit.mean, spread=self.std * unit.spread)


def test_the_work_stays_near_the_ideal_allocations():
    stds = np.array([12.7, 1.54, 1.13, 0.82, 0.59, 0.42, 0.3, 0.21, 0.15])
    costs, rng = 2.0 ** np.arange(9), np.random.default_rng(0)
    ideal = (2.5758 / 0.01 * stds @ np.sqrt(costs)) ** 2
    for _ in range(5):
        _, met, sizes = simulate([Scaled(std) for std in stds.tolist()], 1000, rng, absolute=0.01)
        assert met
        assert 1.5 < sizes @ costs / ideal < 2.5


@pytest.mark.slow
def test_the_heston_example(tmp_path):
    done = run_python("examples/heston.py", tmp_path / "levels.png", env={"MPLBACKEND": "Agg"})
    assert "tolerance met, guaranteed" in done.stdout, done.stderr
    assert "warning" not in done.stdout
    # With a constant volatility of 0.2 the price is 5.76, and this model's stays close to that.
    assert float(done.stdout.split()[1]) == pytest.approx(5.76, abs=0.1)
    assert (tmp_path / "levels.png").stat().st_size

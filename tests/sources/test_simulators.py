"""A model that takes a seed and returns a dict, through everything that a user may do with it."""

import functools
import json
import random
from random import randrange, shuffle

import numpy as np
import pandas as pd
import pytest

import dmc
from tests.checkpoint.work import Work
from tests.conftest import run_dmc

MEANS = {"sold": 41.7, "sold_out": 0.4, "demand": 49.5}
QUICK = {"method": dmc.Rounds(10), "rng": 1}


def day(seed, stock=60):
    random.seed(seed)
    demand = randrange(100)
    return {"sold": min(demand, stock), "sold_out": demand >= stock, "demand": demand}


def shuffled_day(seed, stock=60):
    items = list(day(seed, stock).items())
    shuffle(items)
    return dict(items)


def test_results_and_tolerances_go_by_name_in_any_order():
    tolerances = {"demand": 3, "sold_out": 0.05, "sold": 2}
    result = dmc.estimate(dmc.from_seed(shuffled_day), abs_tol=tolerances, **QUICK)
    assert result.guaranteed
    assert "seeds below 2^31" in result.assumption
    assert sorted(result.outputs) == sorted(MEANS)
    for name, mean in MEANS.items():
        assert (
            result[name].low <= mean <= result[name].high <= result[name].value + tolerances[name]
        )
        assert result.to_pandas().loc[name, "value"] == result[name].value


def test_names_change_no_bit():
    def columns(rng, n):
        return {"a": rng.random(n), "b": rng.integers(5, size=n)}

    containers = [dict, pd.DataFrame, lambda named: np.column_stack(list(named.values()))]
    results = [
        dmc.estimate(lambda rng, n, make=make: make(columns(rng, n)), abs_tol=0.05, **QUICK)
        for make in containers
    ]
    assert [result.outputs for result in results] == [("a", "b"), ("a", "b"), (0, 1)]
    assert len({result.value.tobytes() + result.high.tobytes() for result in results}) == 1


@pytest.mark.parametrize(("model", "means"), [(day, [49.5]), (shuffled_day, {"demand": 49.5})])
def test_a_control_is_the_last_key_or_is_named(model, means):
    sampler = dmc.with_controls(dmc.from_seed(model), means)
    result = dmc.estimate(sampler, abs_tol={"sold": 2, "sold_out": 0.05}, **QUICK)
    assert sorted(result.outputs) == ["sold", "sold_out"]
    assert result["sold"].low <= MEANS["sold"] <= result["sold"].high
    assert result["sold"].std < 10  # It is 19 without the control.


def test_a_checkpoint_keeps_the_names_and_the_bits(tmp_path):
    import dask

    call = functools.partial(dmc.estimate, dmc.from_seed(shuffled_day), rel_tol=0.2, **QUICK)
    whole, resumable = call(), functools.partial(call, checkpoint=tmp_path / "run.dmc")
    with dask.config.set({"dmc.executor": (work := Work())}):
        assert work.interrupt(resumable, 8).status == "interrupted"
    random.random()  # The global generator's state is no part of the model.
    for result in (resumable(), resumable()):
        assert result.outputs == whole.outputs
        assert result.value.tolist() == whole.value.tolist()


@pytest.mark.slow
def test_the_command(tmp_path):
    model = "def day(seed, size=1):\n    return {'even': size * (seed % 2), 'odd': seed % 3}\n"
    (tmp_path / "shop.py").write_text(model, encoding="utf-8")
    options = "--from-seed --param size=10 --rel-tol 0.1 --seed 1 --json"
    done = run_dmc("run", "shop.py:day", *options.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["outputs"] == ["even", "odd"]
    assert result["value"] == pytest.approx([5, 1], rel=0.1)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda seed: {"a": seed % 2} if seed % 50 else {"b": 1}, "'a' is missing and 'b' is new"),
        (lambda seed: {"a": seed % 2 if seed % 50 else np.nan}, "Output 'a' of sample .* is nan"),
        (lambda seed: {"a": seed % 2 if seed % 50 else None}, "'a' is not a real number.*None"),
    ],
)
def test_a_fault_late_in_a_run_names_its_output(model, words):
    with pytest.raises(dmc.SampleError, match=words):
        dmc.estimate(dmc.from_seed(model), abs_tol=0.1, **QUICK)


def test_a_model_with_other_randomness_is_not_guaranteed():
    half_seeded = dmc.from_seed(lambda seed: day(seed)["sold"] + np.random.default_rng().random())
    with pytest.warns(dmc.Warning, match="not a function of its rng"):
        assert not dmc.estimate(half_seeded, abs_tol=5, **QUICK).guaranteed


def test_a_model_that_ignores_its_seed_is_doubted():
    with pytest.warns(dmc.Warning, match="seeds itself"):
        assert not dmc.estimate(dmc.from_seed(lambda seed: day(42)), abs_tol=5, **QUICK).guaranteed


def test_a_run_that_uses_many_of_the_seeds_warns():
    with pytest.warns(dmc.Warning, match="over a hundredth of the 4,096"):
        dmc.estimate(dmc.from_seed(day, bits=12), abs_tol=10, **QUICK)


def test_a_plan_says_when_the_kurtosis_bound_sets_the_cost():
    plan = functools.partial(dmc.plan, dmc.from_seed(day), pilot_seconds=0.05, rng=1)
    dear, cheap = plan(abs_tol=10), plan(abs_tol=10, method=dmc.Rounds(10))
    assert "kurtosis bound of 1000, not the tolerance" in repr(dear)
    assert "Rounds(kurtosis=10" in repr(dear)
    assert cheap.n_samples < dear.n_samples / 10
    assert "sets the cost" not in repr(cheap) + repr(plan(abs_tol=0.01))


def test_a_sweep_lines_its_cells_up_by_name():
    stocks = np.array([40, 50, 60, 70])
    table = dmc.sweep(dmc.from_seed(shuffled_day), {"stock": stocks}, rel_tol=0.2, **QUICK)
    assert table["value"].sel(output_name="sold_out").values == pytest.approx(
        1 - stocks / 100, rel=0.2
    )
    assert table["value"].sel(output_name="demand").values == pytest.approx(49.5, rel=0.2)

"""Each recipe of the manual, run as it is printed, finds an answer that is known otherwise."""

import heapq
import math
import re

import numpy as np
import pytest

import dmc
from tests.conftest import ROOT, run_python

PAGE = (ROOT / "docs/recipes.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^## (.*?)\n.*?^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))

# The slow ones compile, or start hundreds of processes.
ANSWERS = [
    pytest.param("An outside program", 2.8, marks=pytest.mark.slow),
    pytest.param("A pandas model", [5 * 41.7, 0.4]),
    pytest.param("Numba", math.e, marks=pytest.mark.slow),
    pytest.param("Antithetic pairs", math.e - 1),
    pytest.param("Does design A beat design B?", 0.625),
]


def run(title):
    names = {"__name__": "recipe"}
    exec(RECIPES[title], names)
    return names["result"]


def assert_holds(result, answer):
    assert result.guaranteed
    assert result.status == "met"
    assert np.all((result.low <= answer) & (answer <= result.high))


def test_every_recipe_is_tested():
    assert set(RECIPES) == {case.values[0] for case in ANSWERS} | {"A SimPy model", "JAX"}


@pytest.mark.parametrize(("title", "answer"), ANSWERS)
def test_a_recipe_with_an_exact_answer(title, answer):
    assert_holds(run(title), answer)


def test_simpy_agrees_with_lindleys_recursion():
    pytest.importorskip("simpy")
    rng, waits = np.random.default_rng(0), np.zeros((10, 100_000))
    for i in range(1, 10):
        gain = rng.exponential(1 / 1.25, 100_000) - rng.exponential(1, 100_000)
        waits[i] = np.maximum(waits[i - 1] + gain, 0)
    result = run("A SimPy model")
    assert result.outputs == ("wait", "longest")
    assert_holds(result, [waits.mean(), waits.max(axis=0).mean()])


@pytest.mark.slow
def test_jax():
    if run_python("-c", "import jax").returncode:
        pytest.skip("JAX is not installed: pip install jax")
    # It runs in a process of its own, since JAX's threads would make later forks unsafe.
    done = run_python("-c", RECIPES["JAX"] + "print(result.guaranteed, result.low, result.high)")
    assert done.returncode == 0, done.stderr
    guaranteed, low, high = done.stdout.split()[-3:]
    assert guaranteed == "True"
    assert float(low) <= 1 / math.sqrt(2 * math.pi) <= float(high)


def late_customers(rng):
    """The bank's morning without SimPy: each customer goes to the teller who is free first."""
    free, late = [0.0] * 3, 0
    for arrival in np.sort(rng.uniform(0, 120, rng.poisson(60))).tolist():
        start = max(arrival, free[0])
        late += start - arrival > 5
        heapq.heapreplace(free, start + rng.exponential(5))
    return late


@pytest.mark.slow
def test_the_bank_example():
    pytest.importorskip("simpy")
    done = run_python("examples/bank_simpy.py")
    assert done.returncode == 0, done.stderr
    assert "NOT guaranteed" not in done.stdout
    most = float(re.search(r"at most (\S+) customers", done.stdout)[1])
    other = dmc.estimate(dmc.vectorize(late_customers), abs_tol=0.5, method=dmc.Rounds(50), rng=0)
    assert other.low <= most <= other.high + 2

"""The examples give right answers, and the benchmarks run."""

import re

import pytest

import dmc
from examples import network_reliability, tail_probability
from examples.benchmarks.workloads import WORKLOADS
from tests.conftest import ROOT, run_python


def intervals(text):
    return [tuple(map(float, pair)) for pair in re.findall(r"  in \[(\S+), (\S+)\]", text)]


def test_the_networks_enumeration():
    # Three pairs of links cut it, and at failure 1 everything does.
    assert network_reliability.exact(1e-6) == pytest.approx(3e-12, rel=1e-5)
    assert network_reliability.exact(1.0) == 1


def test_the_adaptive_sampler_is_unbiased():
    method = dmc.RareEvent(high=tail_probability.LARGEST_WEIGHT)
    result = dmc.estimate(tail_probability.weighted_tail, rel_tol=0.02, method=method, rng=0)
    assert result.value == pytest.approx(9.865876e-10, rel=0.02, abs=0)


@pytest.mark.parametrize("key", [key for key, work in WORKLOADS.items() if work.tolerance])
def test_each_problem_of_the_comparison_has_the_mean_that_it_claims(key):
    work = WORKLOADS[key]
    goal = {name: 4 * tolerance for name, tolerance in work.tolerance.items()}
    result = dmc.estimate(work.sampler, method=work.method, rng=0, **goal)
    assert result.low <= work.exact <= result.high


@pytest.mark.slow
@pytest.mark.parametrize("name", ["network_reliability", "tail_probability"])
def test_examples_with_an_exact_answer(name):
    output = run_python(f"examples/{name}.py").stdout
    [(low, high)] = intervals(output)
    assert low <= float(output.split("exact:")[1]) <= high


@pytest.mark.slow
def test_the_asian_option():
    [(low, high)] = intervals(run_python("examples/asian_option.py").stdout)
    # An arithmetic average exceeds the geometric one; a European call is worth more than both.
    assert dmc.problems.AsianGeometricCall(0.5, 32).mean < low < high < 20.9


@pytest.mark.slow
def test_a_compiled_sampler_agrees_with_numpy_on_a_cluster():
    (low, high), (compiled_low, compiled_high) = intervals(
        run_python("examples/barrier_numba.py").stdout
    )
    assert max(low, compiled_low) < min(high, compiled_high)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        p
        for p in sorted(ROOT.glob("examples/benchmarks/*.py"))
        if "__main__" in p.read_text("utf-8")
    ],
    ids=lambda path: path.name,
)
def test_the_benchmarks_run(path):
    done = run_python(path, "--quick")
    assert done.returncode == 0, done.stderr
    assert re.search(r"\s[-+]?\d[\d,.e+-]*%?( \|)?$", done.stdout, re.MULTILINE), (
        "no figure was printed"
    )

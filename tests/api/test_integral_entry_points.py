"""Integrands in sweeps, plans, checkpoints and the command."""

import json
import math

import numpy as np
import pytest

import dmc
from dmc.cli.domain import read_domain
from dmc.cli.target import Target
from tests.conftest import run_dmc, run_python

MODEL = """
import numpy as np
from scipy import stats

waits = [stats.expon(), stats.uniform()]

def f(x, rate=1.0):
    return np.exp(-rate * x[:, 0])
"""


def decay(x, rate=1.0):
    return np.exp(-rate * x[:, 0])


@pytest.mark.parametrize(
    "options",
    [{}, {"points": "sobol"}, {"points": "lattice", "method": dmc.QuasiStandardError()}],
    ids=str,
)
def test_an_integrand_can_be_swept(options):
    rates = np.array([1.0, 3.0])
    grid = dmc.sweep(decay, {"rate": rates}, domain=[(0, 2)], abs_tol=2e-3, rng=1, **options)
    assert grid.value.values == pytest.approx(-np.expm1(-2 * rates) / rates, abs=2e-3)


def test_a_plan_counts_the_evaluations_of_replicates():
    options = {"points": "sobol", "abs_tol": 1e-5, "rng": 1}
    plan = dmc.plan(decay, domain=[(0, 2)], pilot_seconds=0.05, **options)
    assert plan.n_samples == pytest.approx(
        dmc.integrate(decay, [(0, 2)], **options).n_samples, rel=0.5
    )


def test_points_need_a_domain():
    with pytest.raises(dmc.Error, match="give its domain"):
        dmc.sweep(decay, {"rate": [1.0]}, points="sobol", abs_tol=1)


@pytest.mark.slow
def test_another_process_resumes_an_integral_from_its_checkpoint(tmp_path):
    script = f"""{MODEL}
import dmc
g = lambda x: (open("calls", "a").write("."), f(x))[1]
print(dmc.integrate(g, waits, points="sobol", abs_tol=1e-3, checkpoint="saved").value)
"""
    first = run_python("-c", script, cwd=tmp_path)
    (tmp_path / "calls").unlink()
    second = run_python("-c", script, cwd=tmp_path)
    assert second.stdout == first.stdout, second.stderr
    assert float(first.stdout) == pytest.approx(0.5, abs=1e-3)
    assert not (tmp_path / "calls").exists()


@pytest.mark.parametrize(
    ("flags", "exact"),
    [
        (["--domain", "-1:1,0:2x2", "--points", "sobol"], 4 * math.sinh(2)),
        pytest.param(["--domain", "0:inf", "--adapt"], 1 / 2, marks=pytest.mark.slow),
        pytest.param(
            ["--domain", "waits", "--points", "lattice", "--method", "QuasiStandardError"],
            1 / 3,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_command_integrates(flags, exact, tmp_path, shared_cluster):
    (tmp_path / "model.py").write_text(MODEL)
    common = ["--param", "rate=2", "--rel-tol", 1e-3, "--seed", 1, "--json"]
    address = shared_cluster.scheduler_address
    done = run_dmc("run", "model.py:f", *flags, *common, "--scheduler", address, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    "text", ["", "0,1", "0:1,", "0:a", "0:1x0", "0:1:2", "[(0, 1)]", "nowhere"]
)
def test_a_bad_domain_flag_shows_the_forms(text):
    with pytest.raises(dmc.Error, match="Write LOW:HIGH"):
        read_domain(Target(math, "f", decay), {"domain": text, "points": "iid"})


@pytest.mark.parametrize("text", ["0:1x999999", "0:1x60000,0:1x60000", "0:1x" + "9" * 30])
def test_too_many_dimensions_are_refused_before_they_are_listed(text):
    with pytest.raises(dmc.Error, match="more than 100,000 dimensions"):
        read_domain(Target(math, "f", decay), {"domain": text, "points": "iid"})

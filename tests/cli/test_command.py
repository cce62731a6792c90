"""`dmc run` and `dmc plan`: what goes to which stream, and the exit statuses."""

import json
import sys

import pytest
from click.testing import CliRunner

import dmc
from dmc.cli.main import main
from dmc.cli.methods import read_method
from tests.conftest import run_dmc, run_python

MODEL = """
print("loading")

def uniform(rng, n, scale=1.0, flip=False):
    return scale * rng.random(n) * (-1 if flip else 1)

def chatty(rng, n):
    print("drawing")
    return rng.random(n)

def broken(rng, n):
    return {}["missing"]

constant = 3
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "unloadable.py").write_text("import no_such_package\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("model", None)


@pytest.fixture
def call(folder, shared_cluster):
    def call(line):
        arguments = [*line.split(), "--scheduler", shared_cluster.scheduler_address]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return call


def test_a_run_on_its_own_cluster(folder):
    line = "run model.py:chatty --abs-tol 1e-3 --seed 4 --json --workers 2 --dashboard-port 0"
    done = run_dmc(*line.split(), cwd=folder)
    assert done.returncode == 0, done.stderr
    expected = dmc.estimate(lambda rng, n: rng.random(n), abs_tol=1e-3, rng=4)
    assert json.loads(done.stdout)["value"] == expected.value
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "\x1b" not in done.stderr


def test_parameters_and_a_methods_settings(call):
    parameters = "--param scale=4 --param flip=true"
    done = call(f"run model:uniform --rel-tol .01 {parameters} --method bounded:-4,0 --json")
    result = json.loads(done.stdout)
    assert result["value"] == pytest.approx(-2, rel=0.01)
    assert (result["method"], result["name"]) == ("Bounded(low=-4.0, high=0.0)", "uniform")


def test_a_budget_that_ends_first(call):
    done = call("run model.py:uniform --abs-tol 1e-6 --max-samples 1e5")
    assert done.exit_code == 3
    assert "budget spent" in done.stdout
    assert "Warning: The budget ended" in done.stderr
    assert "warning" not in done.stdout


def test_a_budget_with_no_tolerance_is_a_success_and_infinity_is_null(call):
    done = call("run model.py:uniform --max-samples 100 --json")
    assert done.exit_code == 0
    assert json.loads(done.stdout, parse_constant=pytest.fail)["high"] is None


def test_a_plan(call):
    done = call("plan model.py:uniform --abs-tol 1e-4 --pilot-seconds 0.2")
    assert done.exit_code == 0
    assert "as given" in done.stdout
    assert "on 2 threads" in done.stdout


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("model.py --abs-tol 1", 2, "model.py:sampler"),
        ("missing.py:f --abs-tol 1", 2, "no Python file missing.py"),
        ("missing:f --abs-tol 1", 2, "no module 'missing'"),
        ("model.py:unifrom --abs-tol 1", 2, "Did you mean 'uniform'"),
        ("model.py:constant --abs-tol 1", 2, "Pass a function"),
        ("model.py:uniform", 2, "give a tolerance"),
        ("model.py:uniform --abs-tol nan", 2, "finite"),
        ("model.py:uniform --rel-tol 1%", 2, "Write 0.01"),
        ("model.py:uniform --abs-tol 1 --seed -1", 2, "negative"),
        ("model.py:uniform --abs-tol 1 --param scale", 2, "NAME=VALUE"),
        ("model.py:uniform --abs-tol 1 --param scael=2", 2, "Did you mean 'scale'"),
        ("model.py:uniform --abs-tol 1 --method best", 2, "Choose from"),
        ("model.py:uniform --abs-tol 1 --method Bounded", 2, "Bounded:low=…,high=…"),
        ("model.py:uniform --abs-tol 1 --method Rounds:k=3", 2, "no setting 'k'"),
        ("model.py:uniform --abs-tol 1 --method Rounds:kurtosis=lots", 2, "must be a number"),
        ("model.py:uniform --abs-tol 1e-9", 1, "above the limit"),
        ("model.py:broken --abs-tol 1", 1, 'return {}["missing"]'),
        ("unloadable.py:f --abs-tol 1", 1, "import no_such_package"),
    ],
)
def test_mistakes(call, line, status, words):
    done = call(f"run {line}")
    assert (done.exit_code, done.stdout) == (status, "")
    assert words in done.stderr
    assert "dmc/cli" not in done.stderr


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("rounds", dmc.Rounds()),
        ("two-stage:n-sigma=1e4,inflation=1.2", dmc.TwoStage(n_sigma=10_000, inflation=1.2)),
        ("RareEvent(2, criterion='rmse')", dmc.RareEvent(2, criterion="rmse")),
        ("median_of_stops:1,dispersion_max=2", dmc.MedianOfStops(1, 2)),
        ("clt", dmc.CLT()),
    ],
)
def test_methods_are_read_as_typed_and_as_printed(text, method):
    assert read_method(text) == read_method(str(method)) == method


def test_help_and_import_leave_the_heavy_libraries_alone():
    code = """
import sys
from dmc import *
from dmc.cli.main import main
main(["--help"], standalone_mode=False)
print(sorted({"distributed", "xarray", "pandas", "scipy", "matplotlib", "rich"} & set(sys.modules)))
"""
    done = run_python("-c", code)
    assert done.stdout.endswith("\n[]\n"), done.stdout + done.stderr
    assert all(f"\n  {name} " in done.stdout for name in ("run", "sweep", "plan", "doctor"))

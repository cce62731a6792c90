import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import dmc
from dmc.cli.main import main
from tests.api.test_sweep import assert_same_bits, normal
from tests.conftest import ROOT, run_dmc, run_python

MODEL = """
def normal(rng, n, mean=0.0, scale=1.0, note=""):
    return rng.normal(mean, scale, n)
"""
CALL = ["sweep", "swept_model.py:normal", "--abs-tol", "0.1", "--seed", "1"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("swept_model.py").write_text(MODEL)
    Path("table.csv").write_text('Title\nScenario;Mean\n=base;0,5\n"\x1b[2J";2\n', "utf-16")
    yield
    sys.modules.pop("swept_model", None)


@pytest.fixture
def command(shared_cluster):
    where = ["--scheduler", shared_cluster.scheduler_address, "--quiet"]
    return lambda line: CliRunner().invoke(main, [*CALL, *where, *line.split()])


def test_a_grid_gives_the_librarys_bits_a_table_and_a_picture(command):
    done = command("--grid mean=1:3:1 --param scale=2 --output a.nc --plot a.png")
    assert done.exit_code == 0, done.output
    expected = dmc.sweep(normal, {"mean": [1, 2, 3], "scale": [2]}, abs_tol=0.1, rng=1)
    assert_same_bits(xr.load_dataset("a.nc"), expected.squeeze(drop=True))
    header, first, *_ = (line.split() for line in done.stdout.splitlines())
    assert header == ["mean", "value", "low", "high", "samples", "status"]
    assert float(first[1]) == pytest.approx(expected["value"][0].item(), abs=0.01)
    assert "3 cells: 3 met; all guaranteed, at 99% each" in done.stdout
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_goes_from_csv_to_csv_and_its_text_stays_text(command):
    done = command("--table table.csv --output a.csv --simultaneous")
    rows = pd.read_csv("a.csv")
    assert rows["scenario"][0] == "'=base"
    assert rows["value"].tolist() == pytest.approx([0.5, 2], abs=0.1)
    assert r"'\x1b[2J'" in done.stdout
    assert "99% at once" in done.stdout


@pytest.mark.parametrize(
    ("line", "status", "cells"),
    [("--grid scale=1,-1", 1, "failed"), ("--grid scale=1,99 --max-samples 1e5", 3, "budget")],
)
def test_the_exit_status_tells_of_the_worst_cell(command, line, status, cells):
    done = command(f"{line} --output a.csv")
    assert done.exit_code == status
    assert "Warning: 1 of 2 cells" in done.stderr
    assert pd.read_csv("a.csv")["status"].tolist() == ["met", cells]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "either with --grid or with --table"),
        ("--grid mean=1 --table table.csv", "either with --grid or with --table"),
        ("--grid maen=1", "Did you mean 'mean'"),
        ("--grid mean=1 --param mean=2", "both swept and fixed"),
        ("--grid mean=1 --param scale=25bp", "--param scale is '25bp', but the sampler takes a"),
        ("--grid mean=1 --sheet a", "--sheet is for --table"),
        ("--table missing.csv", "Cannot read missing.csv"),
        ("--table table.csv --output table.csv", "would replace an input"),
        ("--grid mean=1 --output no/a.nc", "its folder does not exist"),
        ("--grid mean=1 --plot a.doc", "must end in .png"),
        ("--grid mean=1,2 --grid scale=1,2 --grid note=a,b --plot a.png", "3 vary"),
    ],
)
def test_mistakes_are_refused_before_a_cluster_starts(line, message):
    done = CliRunner().invoke(main, [*CALL, *line.split()])
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Dashboard" not in done.stderr


def test_a_grid_that_netcdf_cannot_hold_is_refused_before_the_run():
    Path("swept_model.py").write_text("def normal(rng, n, **parameters): ...")
    done = CliRunner().invoke(main, [*CALL, *(f"--grid=a{i}=1" for i in range(32)), "-o", "a.nc"])
    assert done.exit_code == 2
    assert "at most 31 parameters" in done.stderr


def test_a_message_spells_out_the_escape_codes_in_a_name():
    done = CliRunner().invoke(main, [*CALL, "--table", "\x1b[2J.csv"], color=True)
    assert r"Cannot read \x1b[2J.csv" in done.stderr


@pytest.mark.slow
def test_a_write_that_fails_keeps_the_old_file_and_prints_every_row(shared_cluster, tmp_path):
    Path("a.nc").write_text("old")
    done = run_dmc(
        *CALL,
        *["--grid", "mean=1:50:1", "-o", "a.nc", "--scheduler", shared_cluster.scheduler_address],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert (done.returncode, Path("a.nc").read_text()) == (1, "old")
    assert "a.nc could not be written" in done.stderr
    assert done.stdout.count(" met\n") == 50


@pytest.mark.slow
def test_ctrl_c_writes_the_cells_so_far_beside_an_earlier_result(shared_cluster):
    Path("a.csv").write_text("old")
    line = ["--grid", "scale=1,1e4", "-o", "a.csv", "--scheduler", shared_cluster.scheduler_address]
    with subprocess.Popen(
        [sys.executable, "-m", "dmc", *CALL, *line],
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(text for text in process.stderr if "cells" in text)  # the first line of progress
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert (process.returncode, Path("a.csv").read_text()) == (130, "old")
    assert pd.read_csv("a.partial.csv")["status"][1] == "interrupted"


@pytest.mark.slow
def test_the_example_agrees_with_the_formula(tmp_path):
    done = run_python(ROOT / "examples/option_surface.py", "a.png", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < 0.02
    assert Path("a.png").stat().st_size > 10_000

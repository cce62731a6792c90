"""Files that are named like the modules that dmc and its workers need."""

import json

import pytest

from tests.conftest import run_python

TARGET = """
import random, sys
import profile, helper, zict
from profile import SHIFT

assert random.Random and helper.profile is profile and sys.runs == 1

def sampler(rng, n):
    return rng.random(n) + SHIFT + zict.shift()
"""


@pytest.mark.slow
# As the installed command does, -P keeps the working folder off the path.
@pytest.mark.parametrize("flags", [["-P"], []], ids=["dmc", "python -m dmc"])
def test_files_beside_the_target_serve_it_and_hide_nothing_from_workers(tmp_path, flags):
    files = {
        "random": TARGET,
        "helper": "import profile",
        "profile": "import sys; sys.runs = getattr(sys, 'runs', 0) + 1; SHIFT = 10",
        "zict": "def shift(): return 100",
        **dict.fromkeys(["dask", "numpy", "ssl", "queue", "tornado"], "raise SystemExit('hidden')"),
    }
    for name, source in files.items():
        (tmp_path / f"{name}.py").write_text(source)
    line = "run random.py:sampler --abs-tol 0.01 --seed 1 --json --workers 1 --dashboard-port 0"
    done = run_python(*flags, "-m", "dmc", *line.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == pytest.approx(110.5, abs=0.01)


LOAD = """
import sys
from dmc.cli.target import load_target
print(*(load_target(text).function() for text in sys.argv[1:]))
import yaml, colorsys
assert yaml.safe_load and colorsys.rgb_to_hsv
"""


def test_a_target_may_have_any_name_and_a_checkout_outranks_an_installed_package(tmp_path):
    for name in ("random", "yaml"):
        (tmp_path / f"{name}.py").write_text(f"def f(): return '{name}'")
    (tmp_path / "colorsys.py").write_text("import colorsys\ndef f(): return colorsys.ONE_THIRD > 0")
    (tmp_path / "psutil").mkdir()
    (tmp_path / "psutil/__init__.py").write_text("def f(): return 'checkout'")
    targets = ("random:f", "yaml.py:f", "colorsys.py:f", "psutil:f")
    done = run_python("-P", "-c", LOAD, *targets, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "random yaml True checkout\n"), done.stderr

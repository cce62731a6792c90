"""Imports point down, and the public surface is the one that the reference lists."""

import ast
import doctest
import re

import numpy as np
import pytest

import dmc
from dmc.cli.main import main
from tests.conftest import ROOT, run_python

# From the top of the package down. Imports point down this list.
FOLDERS = [
    *("cli", "api", "checkpoint", "cluster", "monitor", "engine", "problems", "sources"),
    *("sampling", "methods", "rules", "reductions", "theory", "result", "kernels"),
]
PACKAGE = ROOT / "dmc"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def importers(folder, *prefixes):
    return [
        f"{path.relative_to(PACKAGE).as_posix()} imports {name}"
        for path in (PACKAGE / folder).rglob("*.py")
        for name in imports(path)
        if f"{name}.".startswith(tuple(f"{prefix}." for prefix in prefixes))
    ]


def test_every_folder_is_known_is_there_and_says_its_job():
    assert {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.glob("*/**/*.py")} == {*FOLDERS}
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8"))), folder


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_point_down(folder):
    assert importers(folder, *(f"dmc.{name}" for name in FOLDERS[: FOLDERS.index(folder)])) == []


@pytest.mark.parametrize("folder", ["methods", "rules", "reductions", "theory"])
def test_the_mathematics_knows_nothing_of_dask_clocks_or_files(folder):
    assert importers(folder, "dask", "distributed", "time", "os", "pathlib") == []


def test_only_the_cluster_and_the_dashboard_import_distributed():
    allowed = ("cluster/", "monitor/dashboard/")
    assert [line for line in importers(".", "distributed") if not line.startswith(allowed)] == []


def test_the_engine_stays_small():
    assert len(list((PACKAGE / "engine").rglob("*.py"))) <= 15


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert not [name for name in dmc.__all__ if not re.search(rf"`(dmc\.)?{name}\b", text)]


@pytest.mark.parametrize("name", main.list_commands(None))
def test_the_commands_page_lists_every_option(name):
    text = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    flags = [flag for option in main.get_command(None, name).params for flag in option.opts]
    assert not [flag for flag in flags if flag.startswith("--") and f"`{flag}" not in text]


@pytest.mark.parametrize("name", ["estimate", "integrate", "sweep", "vectorize", "with_controls"])
def test_docstring_examples(name):
    [test] = doctest.DocTestFinder().find(getattr(dmc, name), globs={"dmc": dmc, "np": np})
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > failed == 0


LOADED = """
import sys, dmc
assert set(dmc.__all__) <= set(dir(dmc)) and not hasattr(dmc, "estimat")
dmc.estimate(lambda rng, n: rng.random(n), abs_tol=0.1)
print(*sys.modules)
from dmc import *
assert all(globals()[name] is getattr(dmc, name) for name in dmc.__all__)
"""


def test_a_plain_estimate_loads_no_other_feature_and_every_name_is_still_there():
    done = run_python("-c", LOADED)
    assert done.returncode == 0, done.stderr
    others = r"dmc.(problems|api.(plan|plots|sweep)|rules.statistics|sources.(domains|integral))"
    assert [name for name in done.stdout.split() if re.match(others, name)] == []

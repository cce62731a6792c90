"""Imports point down, and the public surface is the one that the reference lists."""

import ast
import doctest
import re

import numpy as np
import pytest

import dmc
from dmc.cli.main import main
from tests.conftest import ROOT

LAYERS = ["cli", "api", "problems", "methods", "rules", "reductions", "theory"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    for depth, layer in enumerate(LAYERS):
        above = tuple(f"dmc.{name}." for name in LAYERS[:depth])
        if layer in ("rules", "theory"):
            above += ("dask", "distributed", "time", "os", "pathlib")
        for path in (ROOT / "dmc" / layer).rglob("*.py"):
            assert not [name for name in imports(path) if name.startswith(above)], path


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

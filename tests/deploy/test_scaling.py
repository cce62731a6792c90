"""The real coordinator keeps a simulated cluster busy, whatever this machine's own load."""

import runpy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmc.engine.pacing import Pacing
from dmc.reductions.reduction import MOMENTS
from dmc.reductions.summary import Summary
from dmc.sampling.tree import Frontier
from tests.processes import ROOT

scaling = runpy.run_path(str(ROOT / "examples/benchmarks/scaling.py"))
TASK_COST = 3e-3  # about what the benchmark measures


def test_a_thousand_cores_stay_busy():
    assert scaling["simulate"](1000, TASK_COST, hours=0.025).busy > 0.85


@pytest.mark.slow
def test_they_would_not_if_tasks_did_not_grow(monkeypatch):
    monkeypatch.setattr(Pacing, "task_seconds", lambda self, backlog: self.usual_seconds)
    assert scaling["simulate"](1000, TASK_COST, hours=0.025).busy < 0.3


@pytest.mark.slow
def test_ten_thousand_cores_for_an_hour():
    seconds, _, busy = scaling["simulate"](10_000, TASK_COST)
    assert 3600 < seconds < 4200
    assert 0.9 <= busy < 1


@given(st.integers(0, 300), st.integers(1, 300))
def test_simulated_workers_return_the_nodes_that_real_ones_do(first, count):
    blocks, frontier = range(first, first + count), Frontier(MOMENTS)
    for index in blocks:
        frontier.add((index, 1), Summary(0, None))
    assert list(scaling["aligned_spans"](blocks)) == sorted(frontier.nodes)

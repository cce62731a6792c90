"""A run's first task goes on through its quick stages, and that changes nothing but the time."""

import threading
import time

import numpy as np
import pytest

import dmc
from dmc.api.options import Options
from dmc.engine import scout
from dmc.engine.coordinator import Coordinator
from dmc.engine.executor import Capacity
from dmc.engine.job import Point
from dmc.sampling.source import Source
from tests.core.shuffled import bits


def uniform(rng, n):
    return rng.random(n)


class Inline:
    overhead, remote = 3e-3, True

    def __init__(self, source, alter):
        self.source, self.alter, self.waiting, self.finished = source, alter, [], []

    def capacity(self):
        return Capacity(2, 2)

    def submit(self, tasks):
        self.waiting += tasks

    def collect(self, timeout):
        self.finished.append(self.alter(self.waiting.pop(0)).run(self.source, threading.Event()))
        return self.finished[-1:]


def scouted_run(sampler, alter=lambda task: task, **options):
    """The result or error, and what each task brought back."""
    job, results = Options(rng=1, **options).job(Source(sampler)), {}
    executor = Inline(job.source, alter)
    Coordinator(job, [Point()], 1, executor, results.__setitem__).run(lambda: None)
    return results[0], executor.finished


@pytest.fixture
def all_is_quick(monkeypatch):
    monkeypatch.setattr(scout, "_STAGE_SECONDS", 1e9)
    monkeypatch.setattr(scout, "_ALL_SECONDS", 1e9)


@pytest.mark.parametrize(
    "method",
    [dmc.Rounds(), dmc.TwoStage(), dmc.RareEvent(), dmc.MedianOfStops(1, 1), dmc.MedianOfMeans(1)],
    ids=str,
)
def test_a_quick_run_is_one_task_with_the_same_bits(all_is_quick, method):
    result, tasks = scouted_run(uniform, rel_tol=0.1, method=method)
    assert len(tasks) == 1
    assert bits(result) == bits(dmc.estimate(uniform, rel_tol=0.1, method=method, rng=1))


def test_pieces_of_another_plan_are_not_taken(all_is_quick):
    def with_other_bound(task):
        if task.scout is None:
            return task
        job = Options(rng=1, abs_tol=0.01, method=dmc.Rounds(500)).job(Source(uniform))
        return type(task)(task.number, task.label, task.pieces, scout.Scout(job, Point()))

    result, tasks = scouted_run(uniform, with_other_bound, abs_tol=0.01)
    assert tasks[0].scouted
    assert bits(result) == bits(dmc.estimate(uniform, abs_tol=0.01, rng=1))


def test_slow_stages_are_left_to_the_cluster():
    def slow(rng, n):
        time.sleep(0.11 if n <= 2 else 0)
        return rng.random(n)

    assert scouted_run(slow, abs_tol=0.01)[1][0].scouted == []


def test_a_bad_sample_that_the_scout_meets_is_reported(all_is_quick):
    error, tasks = scouted_run(lambda rng, n: np.full(n, np.nan if n > 4 else 1.0), abs_tol=0.1)
    assert isinstance(error, dmc.SampleError)
    assert len(tasks) == 1


def test_a_refusal_that_the_scout_meets_is_the_coordinators_too(all_is_quick):
    error, _ = scouted_run(uniform, abs_tol=1e-9)
    with pytest.raises(type(error)) as raised:
        dmc.estimate(uniform, abs_tol=1e-9, rng=1)
    assert str(error)[:40] == str(raised.value)[:40]


def test_a_time_budget_is_the_coordinators_alone(all_is_quick):
    assert scouted_run(uniform, abs_tol=0.01, max_seconds=600)[1][0].scouted == []

"""A checkpoint serves another tolerance, alpha or budget, and notices files that have changed."""

import contextlib
import functools
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import dmc
from dmc.reductions.summary import Summary
from tests.conftest import run_dmc
from tests.faults.runs import bits
from tests.release.calls import RESUMED, product, with_control

RELEASED = Path(__file__).parents[1] / "release/data"
DATA = Path(__file__).parent / "data"


def uniform(rng, n, scale=1.0):
    return scale * rng.random(n)


def event(rng, n):
    return rng.random(n) < 0.002


def reads(rng, n, curve):
    return float(Path(curve).read_text()) * rng.random(n)


@pytest.mark.parametrize(
    ("sampler", "shared", "first", "second"),
    [
        # With small batches, these sizes have blocks of 1, of 2 to 7, and of 8 batches.
        (uniform, {}, {"abs_tol": 3.5e-4}, {"abs_tol": 2.8e-4}),
        (uniform, {"batch_size": 2**14}, {"abs_tol": 4.6e-4}, {"abs_tol": 2e-4}),
        (uniform, {"batch_size": 2**12}, {"abs_tol": 4e-4}, {"abs_tol": 2e-4}),
        (uniform, {"batch_size": 2**11}, {"abs_tol": 3.5e-4}, {"abs_tol": 3e-4}),
        (uniform, {"abs_tol": 3.5e-4}, {}, {"alpha": 1e-3}),
        (uniform, {"abs_tol": 3e-4}, {"max_samples": 5e6}, {}),
        (event, {"method": dmc.RareEvent()}, {"rel_tol": 0.03}, {"rel_tol": 0.02}),
        (event, {"method": dmc.RareEvent(), "rel_tol": 0.02}, {"max_samples": 8e6}, {}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The budget")
def test_a_larger_run_has_a_fresh_ones_bits_and_reuses_the_blocks(
    work, path, sampler, shared, first, second
):
    call = functools.partial(dmc.estimate, sampler, rng=1, **shared)
    small = call(**first, checkpoint=path)
    large, drawn = work.count(lambda: call(**second, checkpoint=path))
    assert bits(large) == bits(call(**second))
    assert 0 < drawn <= 1.1 * large.n_samples - small.n_samples


REQUESTS = st.fixed_dictionaries(
    {
        "abs_tol": st.sampled_from([0.003, 0.002, 0.0013]),
        "alpha": st.sampled_from([0.01, 0.001]),
        "max_samples": st.sampled_from([None, 70_001, 200_000]),
    }
)


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(REQUESTS, st.integers(1, 400)), min_size=2, max_size=3))
@pytest.mark.filterwarnings("ignore:The budget")
def test_any_sequence_of_requests_and_interruptions_ends_with_fresh_bits(work, path, steps):
    path.unlink(missing_ok=True)
    call = functools.partial(dmc.estimate, uniform, rng=1, batch_size=500)
    for request, pieces in steps:
        work.pieces_left = pieces
        with contextlib.suppress(dmc.Interrupted):
            call(**request, checkpoint=path)
    work.pieces_left = -1
    assert bits(call(**request, checkpoint=path)) == bits(call(**request))


@pytest.mark.parametrize(
    "call",
    [
        functools.partial(dmc.integrate, product, [(0, 1)] * 3, points="sobol"),
        functools.partial(dmc.estimate, dmc.with_controls(with_control, 0.5)),
    ],
    ids=["sobol", "controls"],
)
def test_integrals_and_controls_continue(path, call):
    call(abs_tol=4e-4, rng=1, checkpoint=path)
    assert bits(call(abs_tol=1e-4, checkpoint=path)) == bits(call(abs_tol=1e-4, rng=1))


def test_a_simultaneous_sweep_continues_and_grows(path):
    call = functools.partial(dmc.sweep, uniform, simultaneous=True, rng=1)
    call({"scale": [1.0, 2.0]}, abs_tol=0.01, checkpoint=path)
    grid = {"scale": [1.0, 2.0, 3.0]}
    runs = call(grid, abs_tol=0.004, checkpoint=path), call(grid, abs_tol=0.004)
    xarray.testing.assert_equal(*(run.drop_vars("seconds") for run in runs))


def test_a_looser_request_destroys_nothing(work, path):
    call = functools.partial(dmc.estimate, uniform, rng=1, checkpoint=path)
    work.interrupt(lambda: call(abs_tol=3e-4), 120)
    before = work.samples
    call(abs_tol=0.01)
    tight, drawn = work.count(lambda: call(abs_tol=3e-4))
    assert before + drawn == tight.n_samples
    assert work.count(lambda: call(abs_tol=0.01))[1] == 0


def test_every_resume_says_what_it_found_and_what_is_left(work, path, caplog):
    call = functools.partial(dmc.estimate, uniform, abs_tol=1e-3, rng=1, checkpoint=path)
    partial = work.interrupt(call, 40)
    assert not caplog.messages
    left = call().n_samples - partial.n_samples
    call()
    call(abs_tol=5e-4)
    unfinished, finished, tighter = caplog.messages
    assert f"{partial.n_samples:,} samples are stored, and {left:,} are left" in unfinished
    assert "finished" in finished
    assert "abs_tol was 0.001 and is now 0.0005" in tighter


class TestChanges:
    @pytest.fixture
    def curve(self, tmp_path):
        (tmp_path / "curve.txt").write_text("1")
        return tmp_path / "curve.txt"

    @pytest.mark.parametrize("how", ["declared", "folder", "partial", "swept"])
    def test_a_file_that_has_changed_is_refused(self, path, curve, how):
        def closure(rng, n):
            return reads(rng, n, curve)

        estimate = functools.partial(dmc.estimate, abs_tol=0.01, checkpoint=path)
        call = {
            "declared": lambda: estimate(closure, checkpoint=dmc.Checkpoint(path, inputs=[curve])),
            "folder": lambda: estimate(
                closure, checkpoint=dmc.Checkpoint(path, inputs=path.parent)
            ),
            "partial": lambda: estimate(functools.partial(reads, curve=curve)),
            "swept": lambda: dmc.sweep(
                reads, {"curve": [str(curve)]}, abs_tol=0.01, checkpoint=path
            ),
        }[how]
        call()
        curve.write_text("1")
        call()
        curve.write_text("2")
        before = path.read_bytes()
        with pytest.raises(dmc.CheckpointError, match=r"has changed.*accept_changes"):
            call()
        assert path.read_bytes() == before

    def test_an_input_may_be_named_like_the_checkpoint(self, curve):
        checkpoint = dmc.Checkpoint(curve.with_suffix(""), inputs=[curve])
        dmc.estimate(uniform, abs_tol=0.01, checkpoint=checkpoint)
        curve.write_text("2")
        with pytest.raises(dmc.CheckpointError, match="has changed"):
            dmc.estimate(uniform, abs_tol=0.01, checkpoint=checkpoint)

    def test_a_change_that_fails_is_not_recorded(self, work, path):
        call = functools.partial(dmc.estimate, abs_tol=1e-3, rng=1)
        work.interrupt(lambda: call(uniform, checkpoint=path), 40)
        with pytest.raises(dmc.SampleError):
            call(lambda rng, n: None, checkpoint=dmc.Checkpoint(path, accept_changes=True))
        assert bits(call(uniform, checkpoint=path)) == bits(call(uniform))

    def test_an_input_cannot_be_dropped_to_get_round_that(self, path, curve):
        dmc.estimate(uniform, abs_tol=0.01, checkpoint=dmc.Checkpoint(path, inputs=[curve]))
        with pytest.raises(dmc.CheckpointError, match="no longer given"):
            dmc.estimate(uniform, abs_tol=0.01, checkpoint=path)

    def test_a_missing_input_is_refused_at_once(self, path):
        with pytest.raises(dmc.Error, match=r"curv\.txt' does not exist"):
            dmc.Checkpoint(path, inputs=["curv.txt"])

    def test_an_accepted_change_keeps_the_work_and_stays_on_record(self, work, path):
        def logging(rng, n, scale=1.0):
            print("drawing", n)
            return scale * rng.random(n)

        call = functools.partial(dmc.estimate, abs_tol=1e-3, rng=1)
        work.interrupt(lambda: call(uniform, checkpoint=path), 40)
        result = call(logging, checkpoint=dmc.Checkpoint(path, accept_changes=True))
        assert work.samples == result.n_samples
        assert result.value == call(uniform).value
        for later in (result, call(logging, checkpoint=path, abs_tol=9e-4)):
            assert later.assumption.count("the code of sampler has changed") == 1

    def test_another_seed_or_method_cannot_be_accepted(self, path):
        call = functools.partial(dmc.estimate, uniform, abs_tol=0.01)
        call(rng=1, checkpoint=path)
        with pytest.raises(dmc.CheckpointError, match="the seed was 1"):
            call(rng=2, checkpoint=dmc.Checkpoint(path, accept_changes=True))

    @pytest.mark.slow
    def test_the_command(self, tmp_path, curve):
        source = "def f(rng, n):\n    return float(open('curve.txt').read()) * rng.random(n)\n"
        (tmp_path / "model.py").write_text(source)
        words = "run model.py:f --abs-tol 0.01 --workers 1 --checkpoint a.dmc --input curve.txt"
        run = functools.partial(run_dmc, *words.split(), cwd=tmp_path)
        assert run().returncode == 0
        curve.write_text("1.0")
        assert "the file curve.txt has changed" in run().stderr
        accepted = run("--accept-changes")
        assert "Resuming from a.dmc" in accepted.stderr
        assert "the file curve.txt has changed" in accepted.stdout


def version_of(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("state", ["finished", "unfinished"])
def test_a_file_of_version_1_continues_and_keeps_what_it_had(work, path, state):
    shutil.copy(RELEASED / f"rounds-{state}.dmc", path)
    call = RESUMED["rounds"]
    assert bits(call(abs_tol=0.004, checkpoint=path)) == bits(call(abs_tol=0.004, rng=1))
    assert version_of(path) == 2
    original, drawn = work.count(lambda: call(checkpoint=path))
    assert original.value == call(rng=1).value
    assert drawn < 0.3 * original.n_samples


def test_a_migration_that_is_cut_short_leaves_version_1(path, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    shutil.copy(RELEASED / "rounds-unfinished.dmc", path)
    before = path.read_bytes()
    monkeypatch.setattr(Summary, "to_record", fail)
    with pytest.raises(KeyboardInterrupt):
        RESUMED["rounds"](checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", RESUMED)
def test_a_file_of_version_2_resumes(work, path, name):
    shutil.copy(DATA / f"{name}-2.dmc", path)
    assert version_of(path) == 2
    resumed, drawn = work.count(lambda: RESUMED[name](checkpoint=path))
    # A fit on another kind of processor may end in other bits, and is then drawn again.
    assert 0 < drawn < (1 if name == "controls" else 0.5) * resumed.n_samples
    np.testing.assert_allclose(resumed.value, RESUMED[name](rng=1).value)

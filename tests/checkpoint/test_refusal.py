"""A checkpoint of another run, or one that cannot be written, through the public functions."""

import functools

import dask
import numpy as np
import pytest

import dmc
from dmc.api.estimate import estimate_one
from dmc.api.options import checked_options
from dmc.sources.sampler import Source
from tests.checkpoint.test_store import files_limited_to
from tests.faults import runs


def uniform(rng, n, scale=1.0):
    return scale * rng.random(n)


CALL = {"sampler": uniform, "abs_tol": 0.01, "rng": 1}


@pytest.fixture
def path(tmp_path):
    dmc.estimate(**CALL, checkpoint=tmp_path / "run.dmc")
    return tmp_path / "run.dmc"


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"rng": 2}, "the seed was 1 and is now 2"),
        ({"method": dmc.CLT()}, "method was Rounds and is now CLT"),
        ({"method": dmc.Rounds(kurtosis=10)}, "method.kurtosis was not set and is now 10"),
        ({"batch_size": 64}, "batch_size was not set"),
        ({"sampler": lambda rng, n: rng.random(n)}, "the code of sampler has changed"),
        ({"sampler": functools.partial(uniform, scale=2)}, "sampler has changed"),
    ],
)
def test_another_call_is_refused_and_the_difference_named(path, change, phrase):
    before = path.read_bytes()
    with pytest.raises(dmc.CheckpointError, match=f"belongs to another run: {phrase}"):
        dmc.estimate(**CALL | change, checkpoint=path)
    assert path.read_bytes() == before


def test_a_sweep_does_not_take_an_estimates_checkpoint(path):
    with pytest.raises(dmc.CheckpointError, match="kind was estimate and is now sweep"):
        dmc.sweep(uniform, {"scale": [1.0]}, abs_tol=0.01, checkpoint=path)


def test_another_parameter_of_the_command_is_refused(tmp_path):
    options = checked_options(abs_tol=0.01, checkpoint=tmp_path / "run.dmc")
    estimate_one(Source(uniform), options, {"scale": 1.0})
    with pytest.raises(dmc.CheckpointError, match=r"the parameter scale was 1\.0 and is now 2\.0"):
        estimate_one(Source(uniform), options, {"scale": 2.0})


def test_the_name_and_the_spelling_of_a_setting_may_change(path):
    change = {"name": "new", "method": dmc.Rounds(kurtosis=1000), "abs_tol": np.float64(0.01)}
    assert dmc.estimate(**CALL | change, checkpoint=str(path)).name == "new"


def test_a_checkpoint_is_locked_while_its_run_lasts(tmp_path):
    refusals = []

    def intrude(snapshot):
        with pytest.raises(dmc.CheckpointError, match="in use by another run") as refusal:
            dmc.estimate(**CALL, checkpoint=tmp_path / "run.dmc")
        refusals.append(refusal)

    dmc.estimate(**CALL, checkpoint=tmp_path / "run.dmc", progress=intrude)
    assert refusals


@pytest.mark.parametrize("bad", [True, 3, b"run", "", "a\0b", "s3://bucket/run", "missing/run"])
def test_a_bad_path_is_refused_before_any_sample(bad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dmc.Error, match="checkpoint") as error:
        dmc.estimate(lambda rng, n: 1 / 0, abs_tol=1, checkpoint=bad)
    assert not isinstance(error.value, dmc.SamplerError)


def test_a_run_that_drew_nothing_leaves_no_file_in_the_way(tmp_path):
    with pytest.raises(dmc.SamplerError):
        dmc.estimate(lambda rng, n: 1 / 0, abs_tol=1, checkpoint=tmp_path / "run.dmc")
    assert list(tmp_path.iterdir()) == []


def test_a_value_that_cannot_be_inspected_gets_a_warning(tmp_path):
    lazy = (x for x in ())
    with pytest.warns(dmc.Warning, match="cannot look into sampler > lazy"):
        dmc.estimate(lambda rng, n: lazy and rng.random(n), abs_tol=1, checkpoint=tmp_path / "run")


def run_until_the_disk_is_full(path, condition):
    full = files_limited_to(0)
    try:
        hazard = runs.Hazard((condition, full.__enter__))
        return runs.estimate(0.003, checkpoint=path, progress=hazard)
    finally:
        full.__exit__(None, None, None)


def test_a_disk_that_fills_up_stops_the_run_and_the_last_save_resumes(tmp_path):
    path, snapshots = tmp_path / "run.dmc", []
    with (
        dask.config.set({"dmc.checkpoint-seconds": 1e-6, "dmc.threads": 2}),
        pytest.raises(dmc.CheckpointError, match=r"cannot be written.*free space"),
    ):
        run_until_the_disk_is_full(path, runs.past(0))
    result = runs.estimate(0.003, checkpoint=path, progress=snapshots.append)
    assert snapshots[0].n_samples > 0
    assert runs.bits(result) == runs.bits(runs.estimate())


def test_a_result_is_not_lost_because_its_last_save_fails(tmp_path):
    with pytest.warns(dmc.Warning, match="cannot be written"):
        result = run_until_the_disk_is_full(tmp_path / "run.dmc", lambda s: s.finished)
    assert result.status == "met"

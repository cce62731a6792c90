"""A run that is stopped and called again gives the bits of one that was not."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import dmc
from tests.checkpoint.data.version_1 import CALLS, square
from tests.faults.runs import bits

DATA = Path(__file__).parent / "data"


def uniform(rng, n, scale=1.0):
    return scale * rng.random(n)


def pair(rng, n):
    return rng.random((n, 2)) * [1e-200, 1e200]


def event(rng, n):
    return rng.random(n) < 0.02


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (uniform, {"abs_tol": 2e-3}),
        (pair, {"rel_tol": 1e-2}),
        (uniform, {"max_samples": 300_000}),
        (uniform, {"rel_tol": 0.01, "method": dmc.TwoStage()}),
        (uniform, {"abs_tol": 3e-3, "method": dmc.Bounded(0, 1)}),
        (uniform, {"abs_tol": 3e-3, "method": dmc.KnownVariance(0.3)}),
        (uniform, {"abs_tol": 3e-3, "method": dmc.CLT()}),
        (uniform, {"rel_tol": 0.02, "method": dmc.MedianOfMeans(1)}),
        (event, {"rel_tol": 0.1, "method": dmc.RareEvent()}),
        (event, {"rel_tol": 0.5, "alpha": 0.2, "method": dmc.MedianOfStops(1, 1)}),
        (dmc.vectorize(lambda rng: rng.random()), {"abs_tol": 0.05, "method": dmc.Bounded(0, 1)}),
    ],
    ids=lambda value: str(value.get("method", "")) if isinstance(value, dict) else "",
)
def test_every_method_resumes_without_a_seed(work, path, sampler, options):
    assert_resumes(work, path, functools.partial(dmc.estimate, sampler, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"abs_tol": 0.01},
        {"abs_tol": 1e-3, "points": "sobol"},
        {"abs_tol": 1e-3, "points": "lattice"},
        {"abs_tol": 1e-5, "points": "sobol", "method": dmc.QuasiStandardError()},
    ],
    ids=["iid", "sobol", "lattice", "one sequence"],
)
def test_integrals_resume(work, path, options):
    call = functools.partial(dmc.integrate, square, **options)
    assert_resumes(work, path, functools.partial(call, [(0, 1)] * 3))
    with pytest.raises(dmc.CheckpointError, match=r"sampler\.domain"):
        call([(0, 2)] * 3, checkpoint=path)


def test_control_variates_resume(work, path):
    def outputs(rng, n):
        u = rng.random(n)
        return np.column_stack([np.exp(u), u])

    sampler = dmc.with_controls(outputs, [0.5])
    assert_resumes(work, path, functools.partial(dmc.estimate, sampler, abs_tol=1e-3))


def assert_resumes(work, path, call):
    result, attempts = work.stumble(lambda: call(checkpoint=path))
    assert attempts > 2
    work.samples = 0
    again = call(checkpoint=path)
    assert work.samples == 0
    assert again.to_dict() == result.to_dict()
    assert bits(result) == bits(call(rng=result.seed))


def test_no_sample_that_was_in_is_drawn_again(work, path):
    call = functools.partial(dmc.estimate, uniform, abs_tol=1e-3, checkpoint=path)
    result, _ = work.stumble(call)
    assert work.samples == result.n_samples


def test_a_time_budget_keeps_the_sizes_that_it_chose(work, path):
    call = functools.partial(dmc.estimate, uniform, abs_tol=1e-3, max_seconds=600, checkpoint=path)
    partial = work.interrupt(call, 8)
    result = call()
    assert (result.status, result.guaranteed) == ("met", True)
    assert work.samples == result.n_samples
    assert result.seconds > partial.seconds


def test_a_sampler_that_ignores_rng_is_still_doubted_after_a_resume(work, path):
    call = functools.partial(
        dmc.estimate, lambda rng, n: np.random.default_rng().random(n), abs_tol=0.01
    )
    work.interrupt(lambda: call(checkpoint=path), 3)

    def stop(snapshot):
        raise KeyboardInterrupt

    with pytest.raises(dmc.Interrupted) as stopped:
        call(checkpoint=path, progress=stop)  # before any new sample is in
    assert any("does not use its rng" in text for text in stopped.value.result.warnings)


def test_a_failure_keeps_the_work_before_it(work, path, monkeypatch):
    def needs_a_licence(rng, n):
        import os

        if n > 4 and "LICENCE" not in os.environ:
            raise OSError("no licence")
        return rng.random(n)

    with pytest.raises(dmc.SamplerError):
        dmc.estimate(needs_a_licence, abs_tol=0.01, checkpoint=path)
    monkeypatch.setenv("LICENCE", "1")
    result = dmc.estimate(needs_a_licence, abs_tol=0.01, checkpoint=path)
    assert work.samples == result.n_samples


@pytest.mark.parametrize("common", [False, True])
def test_a_sweep_resumes_and_a_larger_one_reuses_its_cells(work, path, common):
    def sweep(scales, **options):
        grid = {"scale": scales}
        return dmc.sweep(uniform, grid, abs_tol=0.01, common_random_numbers=common, **options)

    small, attempts = work.stumble(lambda: sweep([1.0, 2.0], checkpoint=path))
    work.samples = 0
    large = sweep([3.0, 2.0, 1.0], checkpoint=path)
    assert attempts > 2
    assert work.samples == large.n_samples.sel(scale=3.0)
    xarray.testing.assert_equal(large.sel(scale=[1.0, 2.0]), small)
    fresh = sweep([3.0, 2.0, 1.0], rng=int(large.attrs["seed"]))
    xarray.testing.assert_equal(large.drop_vars("seconds"), fresh.drop_vars("seconds"))


def test_the_file_does_not_grow_with_the_samples(work, path):
    call = functools.partial(
        dmc.estimate, uniform, abs_tol=1e-5, method=dmc.TwoStage(), batch_size=100, checkpoint=path
    )
    early = work.interrupt(call, 50)
    size = path.stat().st_size
    late = work.interrupt(call, 1000)
    assert late.n_samples > 10 * early.n_samples
    assert path.stat().st_size <= size + 4096  # the tree grows with the logarithm


def test_blocks_that_are_cut_otherwise_are_not_mixed_in(work, path):
    call = functools.partial(dmc.estimate, uniform, abs_tol=0.01, rng=1)
    work.interrupt(lambda: call(checkpoint=path), 15)
    assert bits(call(alpha=0.02, checkpoint=path)) == bits(call(alpha=0.02))


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_of_version_1_resumes(work, path, name):
    shutil.copy(DATA / f"{name}-1.dmc", path)
    resumed = CALLS[name](checkpoint=path)
    drawn, work.samples = work.samples, 0
    fresh = CALLS[name](rng=1)
    assert 0 < drawn < work.samples
    # The file may come from another kind of processor, whose last bits differ.
    np.testing.assert_allclose(
        *(r["value"] if name == "sweep" else r.value for r in (resumed, fresh))
    )

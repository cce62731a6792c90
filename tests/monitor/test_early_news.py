"""What a real run tells its observers while there is still time to act on it."""

import threading
import time

import dask
import pytest

import dmc
from dmc.monitor import wording


def test_a_stalled_run_says_where_and_claims_no_rate_until_it_moves_again():
    seen, calls, released = [], [], threading.Event()

    def hangs_once(rng, n):
        calls.append(n)
        if sum(calls) > 20_000:
            released.wait(60)
        return rng.random(n)

    def observe(snapshot):
        seen.append(snapshot)
        if snapshot.stall:
            released.set()

    with dask.config.set({"dmc.stall-seconds": 0.3, "dmc.threads": 1}):
        dmc.estimate(hangs_once, abs_tol=0.002, rng=1, progress=observe)
    stalled = next(each for each in seen if each.stall)
    assert stalled.n_samples > 0
    assert (stalled.status, stalled.rate, stalled.seconds_left) == ("running", 0, None)
    assert "released.wait(60)" in stalled.stall.stack
    assert f"On {stalled.stall.worker}, one call" in wording.stall(stalled)
    assert (seen[-1].status, seen[-1].stall) == ("met", None)


@pytest.mark.slow
def test_a_model_of_one_second_hears_of_its_kurtosis_bound_after_its_first_few_runs():
    seen = []

    def model(rng):
        time.sleep(1)
        return rng.normal()

    def stop_at_a_note(snapshot):
        seen.append(snapshot)
        if not snapshot.finished and (snapshot.notes or snapshot.n_samples > 20):
            raise KeyboardInterrupt

    with pytest.raises(dmc.Interrupted):
        dmc.estimate(dmc.vectorize(model), abs_tol=0.5, rng=1, progress=stop_at_a_note)
    (note,) = seen[-2].notes
    assert note.startswith("The kurtosis bound of 1000, not the tolerance, sets the cost")
    assert seen[-2].warnings == ()


@pytest.mark.slow
def test_the_time_left_allows_for_levels_that_cost_more():
    """The sampler sleeps, so the sleep that is still to come is a floor whatever the load."""
    naps, seen = [], []

    def correction(rng, n, level):
        time.sleep(nap := n * 1e-7 * 300**level)
        naps.append(nap)
        return rng.normal(size=n) / 10**level

    def observe(snapshot):
        if snapshot.stage == "mean":
            seen.append((snapshot.seconds_left, len(naps)))

    options = {"method": dmc.Multilevel(1, cost=[1, 300], kurtosis=10), "rng": 1}
    with dask.config.set({"dmc.threads": 1, "dmc.task-seconds": 0.1}):
        dmc.estimate(correction, abs_tol=0.0015, progress=observe, **options)
    assert len(seen) > 3
    assert all(left >= 0.8 * sum(naps[done:]) for left, done in seen)


def test_a_failure_far_out_in_a_grid_is_not_cut_before_its_cause():
    def fussy(rng, n, label):
        if len(label) > 1:
            raise ValueError("the true cause")
        return rng.random(n)

    seen = []
    with pytest.warns(dmc.Warning):
        dmc.sweep(fussy, {"label": ["a", "long " * 400]}, abs_tol=0.1, progress=seen.append)
    (failure,) = seen[-1].warnings
    assert wording.paragraph(failure).endswith("ValueError: the true cause")

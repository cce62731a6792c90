"""Workers' deaths are counted, and reported with their signal."""

import contextlib
import ctypes
import functools
import re

import pytest
from distributed import Client

import dmc
from tests.faults import runs

pytestmark = pytest.mark.slow


def segfault():
    ctypes.string_at(0)


def crashes_twice(rng, n, folder):
    for turn in range(2 * (n == 500)):
        with contextlib.suppress(FileExistsError):
            (folder / f"crash{turn}").touch(exist_ok=False)
            segfault()
    return runs.normal(rng, n, 0.01)


def estimate(folder, **options):
    sampler = functools.partial(crashes_twice, folder=folder)
    return dmc.estimate(sampler, name="normal", **runs.SETTINGS, **options)


def test_crashes_that_do_not_recur_give_a_warning_and_the_same_bits(tmp_path, undisturbed):
    with dmc.local_cluster(2, dashboard_port=None):
        with pytest.warns(dmc.Warning, match=r"2 workers have died.*2 killed by SIGSEGV") as caught:
            result = estimate(tmp_path)
        assert re.search(r"(?s)in crashes_twice.*in segfault", str(caught[0].message))
        assert caught[0].filename == __file__
        assert runs.bits(result) == undisturbed
        estimate(tmp_path)  # A later run does not warn of them again.


def test_the_signal_is_known_on_a_stock_local_cluster(tmp_path, undisturbed):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with (
        Client(n_workers=2, threads_per_worker=1, **options) as client,
        pytest.warns(dmc.Warning, match=r"2 workers have died.*killed by SIGSEGV"),
    ):
        assert runs.bits(estimate(tmp_path, client=client)) == undisturbed


def test_a_sampler_that_crashes_on_some_streams_is_not_said_to_crash_on_all():
    def fragile(rng, n):
        if rng.random() < 0.04 and n == 500:
            segfault()
        return rng.standard_normal(n)

    with dmc.local_cluster(2, dashboard_port=None), pytest.raises(dmc.ClusterError) as caught:
        dmc.estimate(fragile, **runs.SETTINGS)
    assert "kills its worker in some of its calls" in str(caught.value)
    died, by_signal = re.search(
        r"(\d+) workers have died.*\((\d+) killed by SIGSEGV\)", caught.value.cause
    ).groups()
    assert int(died) == int(by_signal) >= 8
    assert "in fragile" in str(caught.value)

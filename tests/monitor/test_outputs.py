"""What observers are told of each output of a real run, and of its settings."""

import threading
from math import isnan

import numpy as np
import pytest

import dmc
from dmc.monitor import wording
from dmc.monitor.snapshot import MOST_BANDS


def day(rng, n, load=1.0):
    return {"wait": rng.normal(load, 1, n), "late": rng.normal(10 * load, 1, n)}


def watched(run, *arguments, **options):
    seen = []
    return run(*arguments, rng=2**100, progress=seen.append, **options), seen


def test_each_output_has_its_name_its_band_and_its_own_tolerance():
    tolerances = {"abs_tol": {"late": 0.2, "wait": 0.1}, "rel_tol": {"late": 0.05}}
    result, seen = watched(dmc.estimate, day, alpha=0.05, **tolerances)
    wait, late = seen[-1].bands
    assert wait == ("wait", result.value[0], result.low[0], result.high[0], 0.1)
    assert late == ("late", result.value[1], result.low[1], result.high[1], 0.05 * result.value[1])
    for each in (seen[0], seen[-1]):
        assert (each.alpha, each.seed, each.assumption) == (0.05, 2**100, result.assumption)


def test_thousands_of_outputs_give_a_bounded_snapshot():
    options = {"method": dmc.CLT(), "max_samples": 100}
    result, seen = watched(dmc.estimate, lambda rng, n: rng.random((n, 3000)), **options)
    assert (seen[-1].outputs, len(seen[-1].bands)) == (3000, MOST_BANDS)
    assert seen[-1].bands[7][:2] == ("output 7", result.value[7])
    assert isnan(seen[-1].tolerance)


def test_a_sweeps_values_follow_their_names_in_whatever_order_a_cell_has_them():
    def shuffled(rng, n, load):
        return dict(sorted(day(rng, n, load).items(), reverse=load == 2))

    result, seen = watched(dmc.sweep, shuffled, {"load": [1, 2, 3]}, abs_tol=0.2)
    cells, names = seen[-1].cells, [band.name for band in seen[-1].bands]
    assert sorted(names) == ["late", "wait"]
    for cell, row in zip(cells.finished, cells.values, strict=True):
        values = result["value"].isel(load=cell.position)
        assert list(row) == [values.sel(output_name=name) for name in names]
        assert cell.value == row[0]


def test_each_level_of_each_output_has_a_band():
    statistic, tolerances = dmc.Quantile([0.5, 0.9]), {"late": 0.4, "wait": 0.3}
    result, seen = watched(dmc.estimate, day, statistic=statistic, abs_tol=tolerances)
    bands = {band.name: band for band in seen[-1].bands}
    assert list(bands) == ["wait at 0.5", "late at 0.5", "wait at 0.9", "late at 0.9"]
    assert bands["wait at 0.9"].value == result["wait"].value[1]
    assert [band.tolerance for band in bands.values()] == [0.3, 0.4, 0.3, 0.4]
    assert wording.title(seen[-1]) == "day, quantile"


def test_a_quantile_with_only_a_lower_end_still_shows_it():
    with pytest.warns(dmc.Warning):
        _, seen = watched(dmc.estimate, day, statistic=dmc.Quantile(0.9999), max_samples=1000)
    assert wording.title(seen[-1]) == "day, 0.9999 quantile"
    assert wording.answers(seen[-1], 1)[0].endswith(", inf] proved")


def test_a_ratios_denominator_is_no_output_even_while_it_runs():
    seen, has_bands = [], threading.Event()

    def waits_to_be_seen(rng, n):
        if n > 100:
            has_bands.wait(60)
        return day(rng, n)

    def observe(snapshot):
        seen.append(snapshot)
        if snapshot.bands:
            has_bands.set()

    options = {"statistic": dmc.Ratio("wait"), "rel_tol": 0.2, "rng": 1, "progress": observe}
    result = dmc.estimate(waits_to_be_seen, **options)
    assert {band.name for each in seen[:-1] for band in each.bands} == {"late"}
    assert seen[-1].bands[0][:2] == ("late", result.value)


def test_a_tolerance_that_does_not_fit_gets_the_runs_own_error():
    with pytest.raises(dmc.Error, match="abs_tol has 3 entries"):
        watched(dmc.estimate, lambda rng, n: np.ones((n, 2)), abs_tol=[1, 2, 3])

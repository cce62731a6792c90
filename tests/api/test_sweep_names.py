"""Named outputs in Datasets, files and the command's table."""

import csv
import json

import numpy as np
import pytest
import xarray as xr

import dmc
from dmc.cli.files import write_result
from dmc.cli.sweep_text import sweep_text

QUICK = {"method": dmc.Rounds(kurtosis=10), "rng": 1}
FORMULA = '=HYPERLINK("x")\x1b'


def shop(rng, n, day):
    outputs = {"wait": 1 + rng.random(n), "late": 10 + rng.random(n)}
    if day == 2:
        outputs = dict(reversed(outputs.items()))
    return outputs | {FORMULA: 100 + rng.random(n)} if day == 3 else outputs


@pytest.fixture(scope="module")
def days():
    return dmc.sweep(shop, {"day": [1, 2, 3]}, abs_tol=0.05, **QUICK)


def test_cells_are_aligned_by_name(days):
    assert days["output"].values.tolist() == [0, 1, 2]
    assert days["output_name"].values.tolist() == ["wait", "late", FORMULA]
    np.testing.assert_allclose(days["value"].sel(output_name="late"), 10.5, atol=0.05)
    np.testing.assert_allclose(days["value"].sel(output=2), [np.nan, np.nan, 100.5], atol=0.05)


def test_the_first_cell_sets_the_order_of_the_outputs():
    result = dmc.sweep(shop, {"day": [2, 1]}, abs_tol=0.05, **QUICK)
    assert result["output_name"].values.tolist() == ["late", "wait"]


def test_the_usual_operations_of_xarray_work(days):
    joined = xr.concat([days.sel(day=[1]), days.sel(day=[2, 3])], "day")
    xr.testing.assert_equal(joined["high"] - joined["low"], days["high"] - days["low"])
    assert days.to_dataframe()["output_name"].tolist() == ["wait", "late", FORMULA] * 3


def test_names_come_back_from_netcdf(days, tmp_path):
    write_result(days, tmp_path / "days.nc")
    saved = xr.load_dataset(tmp_path / "days.nc")
    xr.testing.assert_equal(saved.sel(output_name=FORMULA), days.sel(output_name=FORMULA))


def test_names_stay_text_in_a_csv_and_on_a_terminal(days, tmp_path):
    write_result(days, tmp_path / "days.csv")
    with (tmp_path / "days.csv").open(newline="") as file:
        rows = [(row["output"], row["output_name"]) for row in csv.DictReader(file)]
    assert rows[:3] == [("0", "wait"), ("1", "late"), ("2", f"'{FORMULA}")]
    table = sweep_text(days, None)
    assert "late" in table
    assert "\x1b" not in table


def test_an_estimate_has_the_same_coordinates():
    result = dmc.estimate(lambda rng, n: shop(rng, n, 2), abs_tol=0.05, **QUICK)
    assert result.to_xarray()["high"].sel(output_name="wait") == result["wait"].high


def test_a_number_that_is_a_name_at_another_position_is_refused():
    def numbered(rng, n):
        return {key: key + rng.random(n) for key in (1, 2, 3)}

    result = dmc.estimate(numbered, abs_tol=0.05, **QUICK)
    with pytest.raises(dmc.Error, match="Write '1' for the name"):
        result[1]
    assert result["1"].value == result[0].value == pytest.approx(1.5, abs=0.05)


def test_tolerances_are_recorded_by_name():
    result = dmc.sweep(shop, {"day": [1, 2]}, abs_tol={"wait": 0.05, "late": 0.1}, **QUICK)
    settings = json.loads(result.attrs["settings"])
    assert (settings["abs_tol"], settings["rel_tol"]) == ({"wait": 0.05, "late": 0.1}, 0)


def test_a_parameter_may_still_be_called_output_name():
    def model(rng, n, output_name):
        return shop(rng, n, output_name)

    result = dmc.sweep(model, {"output_name": [1, 2]}, abs_tol=0.05, **QUICK)
    assert result["output_name"].values.tolist() == [1, 2]
    assert result["output_name_"].values.tolist() == ["wait", "late"]

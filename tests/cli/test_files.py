import csv
import json
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dmc.cli.files import RESULT_SUFFIXES, check_writable, replacing, write_result
from dmc.errors import SettingError
from tests.api.made import made_sweep

KINDS = {
    "steps": [1, 2**62],
    "rate": [0.1, np.inf],
    "city": ["Zürich", "NA"],
    "early": [True, False],
    "day": [date(1910, 3, 1), date(2200, 3, 1)],
    "moment": [datetime(2025, 3, 1, 9, 30, 0, 1), datetime(2025, 3, 1)],
}


def saved_sweep():
    parameters = {name: KINDS[name] for name in ("city", "early", "day")}
    return made_sweep(parameters, lambda i: [i, 10.0 * i], failed=[3], doubted=[5])


@pytest.mark.parametrize(
    "parameters", [KINDS, pd.DataFrame(KINDS), pd.DataFrame(KINDS, ["a", "b"]), {"a": [""]}]
)
@pytest.mark.parametrize("value", [lambda i: i / 3, lambda i: [i / 3], lambda i: [i, -1.0]])
def test_a_sweep_survives_netcdf(tmp_path, parameters, value):
    result = made_sweep(parameters, value, failed=[1])
    write_result(result, tmp_path / "a.nc")
    back = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_identical(back, result)
    for name, variable in result.variables.items():
        assert variable.dtype == object or back[name].dtype == variable.dtype


def test_a_file_of_format_1_has_todays_layout():
    old, new = xr.load_dataset(Path(__file__).with_name("format-1.nc")), saved_sweep()
    assert json.loads(old.attrs["versions"]).keys() == json.loads(new.attrs["versions"]).keys()
    xr.testing.assert_identical(old, new.assign_attrs(versions=old.attrs["versions"]))
    assert (old.attrs["dmc_format"], int(old.attrs["seed"])) == (1, 2**127 + 1)
    assert old["value"].sel(city="NA", early=False, day="1910-03-01", output=1) == 60


def test_a_csv_of_format_1_has_todays_layout(tmp_path):
    write_result(saved_sweep(), tmp_path / "a.csv")
    old = Path(__file__).with_name("format-1.csv")
    assert (tmp_path / "a.csv").read_text("utf-8") == old.read_text("utf-8")


def test_cells_with_fewer_outputs_are_padded():
    result = made_sweep({"k": [1, 2, 3]}, lambda i: np.ones(i + 1))
    assert result["value"].count("output").values.tolist() == [1, 2, 3]


def test_a_csv_holds_every_digit(tmp_path):
    result = made_sweep(pd.DataFrame({"a": [0.1 + 0.2, -1]}), lambda i: -1 / (3 + i))
    write_result(result, tmp_path / "a.CSV")
    rows = pd.read_csv(tmp_path / "a.CSV", converters={"a": float, "value": float})
    assert list(rows)[:3] == ["scenario", "a", "value"]
    assert rows["a"].tolist() == [0.1 + 0.2, -1]
    assert rows["value"].tolist() == [-1 / 3, -1 / 4]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_text_never_becomes_a_formula(tmp_path, separator):
    texts = ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1", 'a;"=1', "a,=1"]
    write_result(made_sweep({"text": texts}, failed=[0]), tmp_path / "a.csv")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert any("'=1+1" in cell for cell in cells)
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with replacing(path) as partial:
            partial.write_text("half")
            raise OSError("No space left")

    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(OSError, match="No space"):
        write_half()
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_replacing_keeps_links_and_permissions(tmp_path):
    (target := tmp_path / "target.csv").touch(mode=0o600)
    (link := tmp_path / "link.csv").symlink_to(target)
    with replacing(link) as partial:
        partial.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.txt", "must end in .nc or .csv"), ("no/a.nc", "does not exist"), ("d.nc", "not a file")],
)
def test_paths_that_cannot_be_written_are_refused(tmp_path, name, message):
    (tmp_path / "d.nc").mkdir()
    with pytest.raises(SettingError, match=message):
        check_writable(tmp_path / name, "--output", RESULT_SUFFIXES)

"""Write a sweep to netCDF, CSV or a picture, whole or not at all."""

import csv
import math
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.api.plots.plot import plot
from dmc.api.sweep.values import label
from dmc.errors import SettingError
from dmc.result.tables import OUTPUT, QUANTILE

if TYPE_CHECKING:
    import pandas
    import xarray

RESULT_SUFFIXES = (".nc", ".csv")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_PANELS = 12
# Also after a semicolon, tab or line break: spreadsheets in many locales split cells there.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])""")


def check_writable(path: Path, option: str, suffixes: Collection[str]) -> None:
    """Refuse now a path that would fail after the run."""
    if path.suffix.lower() not in suffixes:
        raise SettingError(f"{option} {path} must end in {' or '.join(suffixes)}.")
    try:
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise OSError(0, "it is read-only" if path.is_file() else "it is not a file")
        probe = _beside(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else None
        raise SettingError(
            f"{option} {path} cannot be written: {reason or error.strerror}. Choose another path."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` only once it is complete."""
    partial = _beside(path)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path.resolve())
    finally:
        partial.unlink(missing_ok=True)


def write_result(dataset: "xarray.Dataset", path: Path) -> None:
    with replacing(path) as partial:
        if path.suffix.lower() == ".csv":
            _write_csv(dataset, partial)
        else:
            partial.write_bytes(_netcdf(dataset))


def write_plot(dataset: "xarray.Dataset", path: Path) -> None:
    """Draw a panel for each of the first outputs, and for each level if a panel cannot hold all."""
    from matplotlib.figure import Figure  # not pyplot, which may look for a screen

    parts = [dataset]
    cells = dataset["status"]
    if QUANTILE in dataset.dims and QUANTILE not in cells.dims and cells.squeeze().ndim > 1:
        parts = [dataset.isel({QUANTILE: i}) for i in range(dataset.sizes[QUANTILE])]
    outputs = [{OUTPUT: i} for i in range(dataset.sizes.get(OUTPUT, 0))] or [{}]
    panels = [part.isel(output) for output in outputs for part in parts]
    n_panels = min(len(panels), _MOST_PANELS)
    across = math.ceil(math.sqrt(n_panels))
    down = math.ceil(n_panels / across)
    figure = Figure((6.4 * across, 4.4 * down), layout="constrained")
    for place, panel in enumerate(panels[:n_panels], 1):
        plot(panel, output=None, ax=figure.add_subplot(down, across, place))
    with replacing(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=120)


def as_rows(dataset: "xarray.Dataset") -> "pandas.DataFrame":
    """Return a row for each cell, level and output, with the parameters first."""
    dims = dataset["value"].dims
    further_indexes = [name for name in dataset.xindexes if name not in dims]
    frame = dataset.drop_indexes(further_indexes).to_dataframe(dims).reset_index()
    leading = dict.fromkeys([*dataset["status"].dims, *dataset.coords])
    return frame[[*leading, *dataset.data_vars]]


def _beside(path: Path) -> Path:
    # In the folder that a link leads to: a rename is atomic only within one file system.
    return path.resolve().with_name(f".dmc-{secrets.token_hex(6)}.partial")


def _netcdf(dataset: "xarray.Dataset") -> memoryview:
    """Built in memory, so that a full disk is a plain OSError and not a fault inside HDF5."""
    import dask

    with dask.config.set(scheduler="synchronous"):  # or xarray asks the cluster for a lock
        return dataset.to_netcdf(engine="h5netcdf")


def _write_csv(dataset: "xarray.Dataset", path: Path) -> None:
    rows = as_rows(dataset)
    rows = rows.assign(dmc_seed=dataset.attrs["seed"], dmc_format=dataset.attrs["dmc_format"])
    columns = [[name, *map(_csv_cell, rows[name].to_numpy())] for name in rows]
    # Excel takes UTF-8 for a legacy code page unless it is marked.
    plain = all(cell.isascii() for column in columns for cell in column)
    with path.open("w", encoding="ascii" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(zip(*columns, strict=True))


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        return _FORMULA_START.sub(r"\1'", value)
    if isinstance(value, float):
        return "" if np.isnan(value) else repr(float(value))
    return label(value)

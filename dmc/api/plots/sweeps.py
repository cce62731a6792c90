"""A sweep as a curve, a row of intervals or a heat map."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import ConciseDateFormatter

from dmc.api.sweep.layout import OUTPUT, SCENARIO
from dmc.api.sweep.values import label

NEEDED = ("value", "low", "high", "status", "guaranteed")
_MOST_TICKS = 16
_FLAG: dict[str, Any] = {"color": "tab:red", "linestyle": "none", "zorder": 3}


def draw(cells: xarray.Dataset, ax: Axes) -> Axes:
    """Draw a sweep that has one output and at most two dimensions longer than 1."""
    if not cells.dims:
        cells = cells.expand_dims(next(iter(cells.coords), SCENARIO))
    varying = [dim for dim in cells["value"].dims if cells.sizes[dim] > 1]
    shown = varying or cells["value"].dims[:1]
    cells = cells.squeeze([dim for dim in cells.dims if dim not in shown])
    if len(shown) == 2:
        _heat_map(cells, ax)
    else:
        _along(_horizontal(cells), cells, ax)
    ax.set_title(as_text(textwrap.fill(_title(cells), 60)))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax


def as_text(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as a formula."""
    return text.replace("$", r"\$")


def _title(cells: xarray.Dataset) -> str:
    fixed = [f"{name} = {label(x.values[()])}" for name, x in cells.coords.items() if not x.ndim]
    return ", ".join(filter(None, [cells.attrs.get("name"), *fixed]))


def _horizontal(cells: xarray.Dataset) -> xarray.DataArray:
    """A table in which one parameter varies is drawn over that parameter."""
    (dim,) = cells["value"].dims
    others = [x for name, x in cells.coords.items() if name not in (dim, OUTPUT) and x.ndim]
    varying = [x for x in others if len(np.unique(x)) > 1]
    return varying[0] if len(varying) == 1 else cells[dim]


def _is_continuous(x: xarray.DataArray) -> bool:
    ordered = x.dtype.kind in "iufM" and x.name != SCENARIO
    return ordered and x.size > 1 and bool(np.isfinite(x.values).all())


def _is_logarithmic(x: np.ndarray) -> bool:
    x = x[np.isfinite(x)]
    return x.dtype.kind != "M" and x.size > 2 and x.min() > 0 and x.max() >= 100 * x.min()


def _along(x: xarray.DataArray, cells: xarray.Dataset, ax: Axes) -> None:
    continuous = _is_continuous(x)
    order = np.argsort(x.values) if continuous else np.arange(x.size)
    at = x.values[order] if continuous else order
    value, low, high, status, guaranteed = (cells[name].values[order] for name in NEEDED)
    if continuous:
        (line,) = ax.plot(at, value, marker=".")
        ax.fill_between(at, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        if _is_logarithmic(at) and np.median(at) < at.max() / 5:
            ax.set_xscale("log")
        if at.dtype.kind == "M":
            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        (line,) = ax.plot(at, value, "o", markersize=4)
        _name_ticks(ax.xaxis, x.values)
        ax.set_xlim(-0.5, x.size - 0.5)
    # A cell between two failed ones has no band, so it needs a bar.
    ax.vlines(at, low, high, color=line.get_color(), alpha=0.25 if continuous else 1)
    if (low[np.isfinite(low)] > 0).all() and _is_steep(value):
        ax.set_yscale("log")
    _flag(ax, at, value, status, guaranteed)
    if (failed := status == "failed").any():
        floor = np.full(failed.sum(), 0.03)
        ax.plot(at[failed], floor, "x", label="failed", transform=ax.get_xaxis_transform(), **_FLAG)
    ax.set(xlabel=str(x.name), ylabel="mean")


def _is_steep(value: np.ndarray) -> bool:
    """Whether a linear scale would flatten the smaller values, as on a failure curve."""
    return _is_logarithmic(value) and np.nanmax(value) >= 1e4 * np.nanmin(value)


def _heat_map(cells: xarray.Dataset, ax: Axes) -> None:
    across, up = cells["value"].dims
    cells = cells.sortby([dim for dim in (across, up) if cells[dim].dtype.kind in "iufM"])
    value, status, guaranteed = (
        cells[name].transpose(up, across).values for name in ("value", "status", "guaranteed")
    )
    # Equal tiles, each labelled with its values: the sweep says nothing of what lies between.
    scale = "log" if _is_steep(value) else "linear"
    image = ax.imshow(value, origin="lower", aspect="auto", norm=scale, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="mean")
    _name_ticks(ax.xaxis, cells[across].values)
    _name_ticks(ax.yaxis, cells[up].values)
    x, y = np.meshgrid(range(value.shape[1]), range(value.shape[0]))
    _flag(ax, x, y, status, guaranteed)
    if (failed := status == "failed").any():
        ax.plot(x[failed], y[failed], "x", label="failed", **_FLAG)
    ax.set(xlabel=str(across), ylabel=str(up))


def _flag(ax: Axes, x: Any, y: Any, status: np.ndarray, guaranteed: np.ndarray) -> None:
    for text, marker, chosen in [
        ("not guaranteed", "o", (status != "failed") & ~guaranteed.astype(bool)),
        ("tolerance not met", "s", (status == "budget") | (status == "interrupted")),
    ]:
        if chosen.any():
            ax.plot(x[chosen], y[chosen], marker, label=text, fillstyle="none", **_FLAG)


def _name_ticks(axis: Axis, values: np.ndarray) -> None:
    at = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    texts = [f"{values[i]:.5g}" if values.dtype.kind == "f" else label(values[i]) for i in at]
    texts = [as_text(text if len(text) <= 24 else text[:23] + "…") for text in texts]
    crowded = axis is axis.axes.xaxis and len(texts) * max(map(len, texts)) > 48
    slant: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axis.set_ticks(at, texts, **slant)

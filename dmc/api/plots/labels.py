"""The words on a plot, in which users' names stay plain text."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from dmc.api.sweep.values import label
from dmc.formatting import printable
from dmc.result.tables import OUTPUT, OUTPUT_NAME

_MOST_TICKS = 16
_TITLE_WIDTH, _TITLE_LENGTH = 60, 240


class Subject(NamedTuple):
    """What one curve or heat map shows."""

    statistic: str
    output: str  # This is empty if the output has no name.
    facts: tuple[str, ...]  # These are the sweep's name and each parameter that does not vary.


def as_text(text: str, limit: int = 60) -> str:
    """Keep control characters out of an SVG file, and dollar signs from starting a formula."""
    return printable(text, limit).replace("$", r"\$")


def quantity(statistic: str, output: str) -> str:
    """The label of the axis that shows the values."""
    return f"{as_text(output)} ({as_text(statistic)})" if output else as_text(statistic)


def output_names(cells: xarray.Dataset) -> xarray.DataArray | None:
    """The coordinate that names the outputs. It gains an underscore if a parameter has its name."""
    found = (cells[key] for key in (f"{OUTPUT_NAME}_", OUTPUT_NAME) if key in cells.coords)
    return next((names for names in found if set(names.dims) <= {OUTPUT}), None)


def subject_of(cells: xarray.Dataset) -> Subject:
    names = output_names(cells)
    told = () if names is None else (OUTPUT, names.name)
    fixed = {key: x for key, x in cells.coords.items() if not x.ndim and key not in told}
    facts = [cells.attrs.get("name"), *(f"{k} = {label(x.values[()])}" for k, x in fixed.items())]
    output = "" if names is None else str(names.values[()])
    return Subject(cells.attrs.get("statistic", "mean"), output, tuple(filter(None, facts)))


def set_title(ax: Axes, text: str) -> None:
    lines = textwrap.wrap(printable(text, _TITLE_LENGTH), _TITLE_WIDTH)
    ax.set_title("\n".join(map(as_text, lines)))


def show_legend(ax: Axes) -> None:
    """Show each label once, with the curves before the marks that they share."""
    handles, texts = ax.get_legend_handles_labels()
    entries = dict(zip(texts, handles, strict=True))
    order = sorted(entries, key=lambda text: entries[text].get_zorder())
    if order:
        ax.legend([entries[text] for text in order], order, fontsize="small")


def name_ticks(axis: Axis, values: np.ndarray) -> None:
    """Label the positions 0, 1, 2 and so on with these values, or with as many as fit."""
    at = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    texts = [f"{values[i]:.5g}" if values.dtype.kind == "f" else label(values[i]) for i in at]
    texts = [as_text(text, 24) for text in texts]
    crowded = axis is axis.axes.xaxis and len(texts) * max(map(len, texts)) > 48
    slant: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axis.set_ticks(at, texts, **slant)

"""A sweep over two parameters as a heat map."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from dmc.api.plots import labels
from dmc.api.plots.curves import is_steep
from dmc.api.plots.marks import mark_doubts, mark_failures


def draw_heat_map(cells: xarray.Dataset, ax: Axes) -> None:
    across, up = cells["value"].dims
    cells = cells.sortby([dim for dim in (across, up) if cells[dim].dtype.kind in "iufM"])
    value, low, high, status, guaranteed = (
        cells[name].broadcast_like(cells["value"]).transpose(up, across).values
        for name in ("value", "low", "high", "status", "guaranteed")
    )
    subject, scale = labels.subject_of(cells), _colour_scale(value, low, high)
    # The tiles are equal and not blended, because the sweep says nothing of what lies between.
    image = ax.imshow(value, origin="lower", aspect="auto", norm=scale, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=labels.quantity(subject.statistic, subject.output))
    labels.name_ticks(ax.xaxis, cells[across].values)
    labels.name_ticks(ax.yaxis, cells[up].values)
    x, y = np.meshgrid(range(value.shape[1]), range(value.shape[0]))
    mark_doubts(ax, x, y, status, guaranteed)
    mark_failures(ax, x, y, status)
    ax.set(xlabel=labels.as_text(str(across)), ylabel=labels.as_text(str(up)))
    labels.set_title(ax, ", ".join(subject.facts))


def _colour_scale(value: np.ndarray, low: np.ndarray, high: np.ndarray) -> Normalize:
    """A logarithmic scale if the sizes span decades, so that most would get one colour without it.

    A cell whose interval holds 0 may owe its size to noise, so it does not count. If some cells
    are 0 or negative, the scale is linear below the smallest size that counts.
    """
    known = value[np.isfinite(value)]
    sizes = np.abs(value[np.isfinite(value) & ((low > 0) | (high < 0))])
    sizes = sizes[sizes > 0]
    spans_decades = sizes.size > 1 and sizes.max() >= 100 * sizes.min()
    is_lopsided = spans_decades and (
        sizes.max() >= 1000 * sizes.min() or sizes.max() > 5 * np.median(np.abs(known))
    )
    if not (is_lopsided or is_steep(known)):
        return Normalize()
    if known.min() > 0:
        return LogNorm()
    return SymLogNorm(10 ** np.floor(np.log10(sizes.min())))

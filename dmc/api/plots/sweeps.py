"""Chooses between curves and a heat map for a sweep."""

from collections.abc import Hashable

import xarray
from matplotlib.axes import Axes

from dmc.api.plots import labels
from dmc.api.plots.curves import draw_curve, is_continuous
from dmc.api.plots.heat_map import draw_heat_map
from dmc.api.sweep.layout import SCENARIO
from dmc.result.tables import OUTPUT, OUTPUT_NAME

_MOST_CURVES_FOR_A_PARAMETER = 3
_MOST_CURVES = 10  # Matplotlib has this many colours.


def draw(cells: xarray.Dataset, ax: Axes) -> Axes:
    """Draw a sweep that has one output and at most two dimensions longer than 1."""
    if not cells.dims:
        parameters = (name for name in cells.coords if name not in (OUTPUT, OUTPUT_NAME))
        cells = cells.expand_dims(next(parameters, SCENARIO))
    shown = _varying(cells) or cells["value"].dims[:1]
    cells = cells.squeeze([dim for dim in cells.dims if dim not in shown])
    if len(shown) == 1:
        draw_curve(cells, ax)
    elif _reads_better_as_curves(cells):
        for position in range(cells.sizes[shown[1]]):
            draw_curve(cells.isel({shown[1]: position}), ax)
    else:
        draw_heat_map(cells, ax)
    labels.show_legend(ax)
    return ax


def has_room_for_all_outputs(result: xarray.Dataset) -> bool:
    along = [dim for dim in _varying(result) if dim != OUTPUT]
    return len(along) <= 1 and result.sizes.get(OUTPUT, 1) <= _MOST_CURVES


def _varying(cells: xarray.Dataset) -> list[Hashable]:
    return [dim for dim in cells["value"].dims if cells.sizes[dim] > 1]


def _reads_better_as_curves(cells: xarray.Dataset) -> bool:
    """Whether the second dimension is a statistic's levels, or is much the shorter of the two."""
    first, second = cells["value"].dims
    count = cells.sizes[second]
    if second not in cells["status"].dims:  # Only levels share one status.
        return count <= _MOST_CURVES
    is_long = is_continuous(cells[first]) and cells.sizes[first] > 2 * count
    return is_long and count <= _MOST_CURVES_FOR_A_PARAMETER

"""`dmc.plot`: choose the picture that suits a result."""

import importlib.util
import operator
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from dmc.errors import Error, SettingError, SettingTypeError
from dmc.result import Estimate, position_of

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


def plot(
    result: "xarray.Dataset | Estimate",
    *,
    output: int | str | None = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a sweep, or an estimate's convergence by stage. Needs matplotlib.

    A sweep over one parameter gives a curve in its confidence band, one over two a heat map, and
    a table an interval for each scenario. A statistic's levels, or a second parameter with few
    values, give a curve each. Cells without a guarantee are marked. Of more parameters, select
    first: ``dmc.plot(result.sel(rate=0.05))``.

    Parameters
    ----------
    result
        What `sweep`, `estimate` or `integrate` returned, or a sweep read back from netCDF.
    output
        The output to draw, by name or counting from 0. For a sweep along one parameter, None
        draws a curve for each output.
    ax
        Where to draw; by default on a new figure. Curves drawn on one `ax` get a legend.

    Returns
    -------
    matplotlib.axes.Axes
        Show it with ``matplotlib.pyplot.show()``, or save it with ``.figure.savefig(path)``.
    """
    check_matplotlib()
    import xarray

    from dmc.api.plots import curves, stages

    if isinstance(result, xarray.Dataset) and set(curves.NEEDED) <= set(result.data_vars):
        return _plot_sweep(result, output, ax)
    if isinstance(result, Estimate):
        position = _position(output, result.outputs)
        return (_picture_of_details(result) or stages).draw(result, position, ax or _new_axes())
    raise SettingTypeError(
        f"Cannot plot this {type(result).__name__}. Pass an Estimate, or a sweep's Dataset with "
        "all its variables."
    )


def _plot_sweep(result: "xarray.Dataset", output: int | str | None, ax: "Axes | None") -> "Axes":
    from dmc.api.plots import labels, sweeps

    names = labels.output_names(result)
    outputs = range(result.sizes.get("output", 1)) if names is None else np.ravel(names).tolist()
    check_drawable({str(dim): size for dim, size in result.sizes.items() if dim != "output"})
    all_fit = output is None and sweeps.has_room_for_all_outputs(result)
    positions = range(len(outputs)) if all_fit else [_position(output, tuple(outputs))]
    ax = ax or _new_axes()
    for position in positions:
        sweeps.draw(result.isel(output=position, missing_dims="ignore"), ax)
    return ax


def _picture_of_details(result: Estimate) -> ModuleType | None:
    """A topic of the result's details has a picture if a file here bears its name."""
    for topic in result.details:
        if importlib.util.find_spec(name := f"{__package__}.{topic}"):
            return importlib.import_module(name)
    return None


def check_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise Error("Plots need matplotlib. Install it with: pip install matplotlib")


def check_drawable(sizes: Mapping[str, int]) -> None:
    varying = [name for name, size in sizes.items() if size > 1]
    if len(varying) > 2:
        raise SettingError(
            f"A plot shows one or two parameters, and {len(varying)} vary: {', '.join(varying)}. "
            f"Plot a selection of the result, as in dmc.plot(result.isel({varying[-1]}=0))."
        )
    if 0 in sizes.values():
        raise SettingError("The selection holds no cells. Select at least one.")


def _position(output: int | str | None, outputs: tuple[str, ...] | tuple[int, ...]) -> int:
    if output is None:
        if len(outputs) > 1:
            raise SettingError(
                "One plot has room for all outputs only if they are at most ten, in a sweep along "
                f"one parameter. Pick one, as in output={outputs[0]!r}."
            )
        return 0
    if isinstance(output, str):
        return position_of(output, outputs)
    if not 0 <= (position := operator.index(output)) < len(outputs):
        raise SettingError(f"There is no output {output}. Choose from 0 to {len(outputs) - 1}.")
    return position


def _new_axes() -> "Axes":
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]

"""`dmc.plot`: choose the picture that suits a result."""

import importlib.util
import operator
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from dmc.errors import Error, SettingError, SettingTypeError
from dmc.result import Estimate

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


def plot(
    result: "xarray.Dataset | Estimate", *, output: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """Draw a sweep, or an estimate's convergence by stage. Needs matplotlib.

    A sweep over one parameter gives a curve in its confidence band, one over two a heat map, and
    a table an interval for each scenario. Cells without a guarantee are marked. Of more
    parameters, select first: ``dmc.plot(result.sel(rate=0.05))``.

    Parameters
    ----------
    result
        What `sweep`, `estimate` or `integrate` returned, or a sweep read back from netCDF.
    output
        Which of the sampler's outputs to draw, counting from 0.
    ax
        Where to draw; by default on a new figure. Curves drawn on one `ax` share it.

    Returns
    -------
    matplotlib.axes.Axes
        Show it with ``matplotlib.pyplot.show()``, or save it with ``.figure.savefig(path)``.
    """
    check_matplotlib()
    import xarray

    from dmc.api.plots import stages, sweeps

    if isinstance(result, xarray.Dataset) and set(sweeps.NEEDED) <= set(result.data_vars):
        _check_output(output, result.sizes.get("output", 1))
        cells = result.isel(output=output, missing_dims="ignore")
        check_drawable({str(name): size for name, size in cells.sizes.items()})
        return sweeps.draw(cells, ax or _new_axes())
    if isinstance(result, Estimate):
        _check_output(output, np.size(result.value))
        return (_picture_of_details(result) or stages).draw(result, output, ax or _new_axes())
    raise SettingTypeError(
        f"Cannot plot this {type(result).__name__}. Pass an Estimate, or a sweep's Dataset with "
        "all its variables."
    )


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


def _check_output(output: int, n_outputs: int) -> None:
    if not 0 <= operator.index(output) < n_outputs:
        raise SettingError(f"There is no output {output}. Choose from 0 to {n_outputs - 1}.")


def _new_axes() -> "Axes":
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]

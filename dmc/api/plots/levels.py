"""A multilevel run's figures against the level, in the panels that the field uses."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dmc.api.plots.labels import as_text

if TYPE_CHECKING:
    from dmc.result import Estimate

_PANEL = "dmc levels"


def draw(estimate: "Estimate", output: int, ax: Axes) -> Axes:
    """`ax` becomes the first of four panels, which take its place in the figure."""
    one = estimate[estimate.outputs[output]]
    figures = {name: np.asarray(x, dtype=float) for name, x in one.details["levels"].items()}
    panels = variances, means, counts, kurtoses = _panels(ax)
    sizes, stds = figures["n_samples"], figures["std"]
    _curve(variances, stds**2, "variance", base=2, label=as_text(one.name))
    _curve(means, abs(figures["mean"]), "|mean|", base=2)
    _beside(means, stds / np.sqrt(sizes), "standard error")
    _curve(counts, sizes, "samples", base=10)
    _beside(counts, figures["cost"], "cost of one")
    _curve(kurtoses, figures["kurtosis"], "kurtosis", base=None)
    kurtoses.set_ylim(bottom=0, auto=None)
    variances.legend(fontsize="small")
    for panel in panels:
        panel.set(xlabel="level", xlim=(-0.4, max(len(sizes) - 0.6, panel.get_xlim()[1])))
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.grid(True, alpha=0.3)
    variances.set_title("".join(map(as_text, one.names)), size="medium")
    kurtoses.set_title("" if estimate.guaranteed else "not guaranteed", size="medium")
    return ax


def _panels(ax: Axes) -> list[Axes]:
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:  # axes that were placed by hand belong to no grid
        ax.set_axis_off()
        return [ax.inset_axes((x, y, 0.4, 0.4)) for y in (0.6, 0.05) for x in (0.05, 0.6)]
    if ax.get_label() == _PANEL:  # a second result shares the panels of the first
        return [each for each in figure.axes if each.get_gridspec() is place.get_gridspec()]
    grid = place.subgridspec(2, 2)
    ax.set_subplotspec(grid[0])
    ax.set_label(_PANEL)
    return [ax, *(figure.add_subplot(grid[index]) for index in (1, 2, 3))]


def _curve(ax: Axes, values: np.ndarray, name: str, base: int | None, **style: Any) -> None:
    ax.plot(_positive(values), "o-", markersize=4, **style)
    ax.set_ylabel(name)
    if base and np.any(values > 0):
        ax.set_yscale("log", base=base)


def _beside(ax: Axes, values: np.ndarray, label: str) -> None:
    """A second quantity, in the colour of the curve that was drawn last."""
    is_first, colour = len(ax.lines) == 1, ax.lines[-1].get_color()
    ax.plot(_positive(values), ".:", color=colour, label=label if is_first else None)
    ax.legend(fontsize="small")


def _positive(values: np.ndarray) -> np.ndarray:
    """A constant level has no place on a logarithmic axis, so it leaves a gap."""
    return np.where(values > 0, values, np.nan)

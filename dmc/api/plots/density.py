"""The density that an integral learned, coordinate by coordinate."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from dmc.api.plots.labels import set_title, show_legend
from dmc.rules.learned import range_in_words

if TYPE_CHECKING:
    from dmc.result import Estimate

_MOST_NAMED = 12  # A longer legend would cover the curves.
_LEAST_REACH = 4.0  # of the axis of normal scores


def draw(estimate: "Estimate", output: int, ax: Axes) -> Axes:
    """All the outputs share one density, so `output` changes nothing."""
    learned = estimate.details["density"]
    curves, normal = list(_curves(learned)), learned["normal"]
    furthest = (abs(ndtri(edges[[2, -3]].clip(1e-15, 1 - 1e-15))).max() for _, edges, _ in curves)
    reach = max(_LEAST_REACH, max(furthest, default=0) + 1)
    for index, (name, edges, heights) in enumerate(curves):
        places = ndtri(edges).clip(-reach, reach) if normal else edges
        ax.stairs(heights, places, baseline=None, label=name if index < _MOST_NAMED else None)
    ax.axhline(1, color="gray", linewidth=1, linestyle="--", label=_flat_label(learned, curves))
    position = "standard normal score" if normal else "position in the coordinate's range or law"
    ax.set(yscale="log", xlabel=position, ylabel="density of the points, over the plain one")
    if ax.get_ylim()[1] < 1e4:
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("")
        ax.set_ylim(0.1, max(ax.get_ylim()[1], 10))
    ax.set_xlim((-reach, reach) if normal else (0, 1))
    verdict = "the learned density" if learned["kept"] else "no learned density was a gain"
    set_title(ax, f"{estimate.name}: {verdict}")
    show_legend(ax)
    return ax


def _curves(learned: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Names, edges and heights. Maps without a rotation share their axes, so those add up."""
    plain = [each for each in learned["maps"] if each["direction"] is None]
    for axis in sorted({axis for each in plain for axis in each["axes"]}):
        yield f"coordinate {axis}{_whereabouts(plain, axis)}", *_marginal(plain, axis)
    turned = [each for each in learned["maps"] if each["direction"] is not None]
    for number, each in enumerate(turned, 1):
        for axis in each["axes"]:
            name = f"rotated axis {axis}" if axis else "along the learned direction"
            yield name + f" (map {number})" * (len(turned) > 1), *_marginal([each], axis)


def _whereabouts(maps: list[Mapping[str, Any]], axis: int) -> str:
    """The horizontal axis cannot show every coordinate's own units, so the legend does."""
    ranges = [each["bulk"][axis] for each in maps if each.get("bulk") and axis in each["axes"]]
    return f": mostly {range_in_words(*ranges[0])}" if len(ranges) == 1 else ""


def _marginal(maps: list[Mapping[str, Any]], axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The share of the points that these maps do not move along this axis counts as flat."""
    parts = [
        (each["share"], np.array(each["edges"][each["axes"].index(axis)]))
        for each in maps
        if axis in each["axes"]
    ]
    edges = np.unique(np.concatenate([own for _, own in parts]))
    heights = np.full(len(edges) - 1, 1 - sum(share for share, _ in parts))
    for share, own in parts:
        widths = np.diff(own)
        heights += share / len(widths) / widths[np.searchsorted(own, edges[:-1], "right") - 1]
    return edges, heights


def _flat_label(learned: Mapping[str, Any], curves: list[Any]) -> str:
    if not curves:
        return "every rotated axis" if learned["kept"] else "every coordinate"
    return "the other coordinates" if len(curves) < learned["dimension"] else "plain points"

"""A sweep along one parameter: a curve in its band, or a row of intervals."""

from weakref import WeakKeyDictionary

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from dmc.api.plots import labels
from dmc.api.plots.labels import Subject
from dmc.api.plots.marks import mark_doubts, mark_failures
from dmc.api.sweep.layout import SCENARIO

NEEDED = ("value", "low", "high", "status", "guaranteed")

# This holds what each curve shows and the label that it was given here, so that a later curve on
# the same axes can be told from it.
_drawn: WeakKeyDictionary[Line2D, tuple[Subject, object]] = WeakKeyDictionary()


def draw_curve(cells: xarray.Dataset, ax: Axes) -> None:
    x = _horizontal(cells)
    continuous = is_continuous(x)
    order = np.argsort(x.values) if continuous else np.arange(x.size)
    at = x.values[order] if continuous else order
    value, low, high, status, guaranteed = (
        np.broadcast_to(cells[name].values, x.shape)[order] for name in NEEDED
    )
    if continuous:
        (line,) = ax.plot(at, value, marker=".")
        ax.fill_between(at, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        _scale_horizontal(ax, at)
    else:
        (line,) = ax.plot(at, value, "o", markersize=4)
        labels.name_ticks(ax.xaxis, x.values)
        ax.set_xlim(-0.5, x.size - 0.5)
    # A cell between two failed ones has no band, so it needs a bar.
    ax.vlines(at, low, high, color=line.get_color(), alpha=0.25 if continuous else 1)
    if (low[np.isfinite(low)] > 0).all() and is_steep(value):
        ax.set_yscale("log")
    mark_doubts(ax, at, value, status, guaranteed)
    mark_failures(ax, at, np.full(x.size, 0.03), status, transform=ax.get_xaxis_transform())
    ax.set_xlabel(labels.as_text(str(x.name)))
    _drawn[line] = labels.subject_of(cells), line.get_label()
    _label_curves(ax)


def is_continuous(x: xarray.DataArray) -> bool:
    ordered = x.dtype.kind in "iufM" and x.name != SCENARIO
    return ordered and x.size > 1 and bool(np.isfinite(x.values).all())


def is_steep(value: np.ndarray) -> bool:
    """Whether a linear scale would flatten the smaller values, as on a failure curve."""
    return _is_logarithmic(value) and np.nanmax(value) >= 1e4 * np.nanmin(value)


def _is_logarithmic(x: np.ndarray) -> bool:
    x = x[np.isfinite(x)]
    return x.dtype.kind != "M" and x.size > 2 and x.min() > 0 and x.max() >= 100 * x.min()


def _horizontal(cells: xarray.Dataset) -> xarray.DataArray:
    """A table in which one parameter varies is drawn over that parameter."""
    (dim,) = cells["value"].dims
    others = [x for name, x in cells.coords.items() if name != dim and x.ndim]
    varying = [x for x in others if len(np.unique(x)) > 1]
    return varying[0] if len(varying) == 1 else cells[dim]


def _scale_horizontal(ax: Axes, at: np.ndarray) -> None:
    if _is_logarithmic(at) and np.median(at) < at.max() / 5:
        ax.set_xscale("log")
    elif at.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif at.dtype.kind in "iu" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _label_curves(ax: Axes) -> None:
    """Put what all curves share in the title, and what tells them apart in their labels."""
    curves = {line: _drawn[line][0] for line in ax.lines if line in _drawn}
    subjects = list(curves.values())
    shared = [fact for fact in subjects[0].facts if all(fact in s.facts for s in subjects)]
    labels.set_title(ax, ", ".join(shared))
    statistics = dict.fromkeys(subject.statistic for subject in subjects)
    outputs = dict.fromkeys(subject.output for subject in subjects)
    ax.set_ylabel(labels.quantity(", ".join(statistics), ", ".join(filter(None, outputs))))
    if len(curves) == 1:
        return

    def own_words(subject: Subject) -> str:
        words = [subject.output * (len(outputs) > 1), subject.statistic * (len(statistics) > 1)]
        return ", ".join(filter(None, words + [f for f in subject.facts if f not in shared]))

    texts = [labels.as_text(own_words(subject)) for subject in subjects]
    for number, (line, text) in enumerate(zip(curves, texts, strict=True), 1):
        if not text or texts.count(text) > 1:
            text = f"{text} (curve {number})" if text else f"curve {number}"
        if line.get_label() == _drawn[line][1]:  # A label that the user has set is left alone.
            # A legend leaves out any label that begins with an underscore.
            line.set_label(" " * text.startswith("_") + text)
            _drawn[line] = curves[line], line.get_label()

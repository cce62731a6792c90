"""An estimate's convergence, stage by stage."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from dmc.api.plots import labels
from dmc.monitor.wording import PURPOSES

if TYPE_CHECKING:
    from dmc.result import Estimate

# A small letter takes about this share of the width and of the height of the axes.
_LETTER = np.array([0.018, 0.05])


def draw(estimate: "Estimate", output: int, ax: Axes) -> Axes:
    def chosen(numbers: Any) -> float:
        """NaN for a stage that drew something other than the outputs, as a fit of controls does."""
        fits = np.size(numbers) == np.size(estimate.value)
        return float(np.ravel(numbers)[output]) if fits else math.nan

    stages = [stage for stage in estimate.stages if stage.n_samples]
    drawn = np.cumsum([float(stage.n_samples) for stage in stages])
    mean, low, high = (
        np.array([chosen(getattr(stage, name)) for stage in stages])
        for name in ("mean", "low", "high")
    )
    level = "" if estimate.quantile is None else f"{estimate.quantile} "
    statistic = level + estimate.statistic
    ax.axhline(chosen(estimate.value), color="gray", linewidth=1)
    ends = chosen(estimate.low), chosen(estimate.high)
    if np.isfinite(ends).all():
        text = "final interval" + ("" if estimate.guaranteed else " (not guaranteed)")
        ax.axhspan(*ends, color="gray", alpha=0.25, linewidth=0, label=text)
    noun = "mean" if statistic == "mean" else "estimate"
    (line,) = ax.plot(drawn, mean, "o:", label=f"{noun} of a stage")
    if np.isfinite(low).any():
        ax.vlines(drawn, low, high, color=line.get_color(), linewidth=2, label="its interval")
    _frame(ax, drawn[np.isfinite(mean)])
    _name_stages(ax, _purposes([stage.name for stage in stages]), np.column_stack([drawn, mean]))
    name = estimate.names[output] if estimate.names else ""
    ax.set(xlabel="samples drawn so far", ylabel=labels.quantity(statistic, name))
    position = f", output = {output}" * (not name and len(estimate.outputs) > 1)
    labels.set_title(ax, estimate.name + position)
    ax.legend(fontsize="small")
    return ax


def _frame(ax: Axes, drawn: np.ndarray) -> None:
    """Show whole decades, so that the ticks are few, and leave room for the last stage's name."""
    ax.margins(y=0.15)
    if drawn.size:
        first, last = np.log10(drawn[[0, -1]])
        right = np.ceil(last + 0.15 * (last - first + 1))
        ax.set(xscale="log", xlim=(10 ** np.floor(first - 0.05), 10**right))
        ax.xaxis.set_minor_formatter(NullFormatter())


def _purposes(names: list[str]) -> list[str]:
    """Stages that share a name are numbered."""
    texts = []
    for i, name in enumerate(names):
        word, space, rest = name.partition(" ")
        number = f" {names[: i + 1].count(name)}" * (names.count(name) > 1)
        texts.append(PURPOSES.get(word, word) + number + space + rest)
    return texts


def _name_stages(ax: Axes, texts: list[str], points: np.ndarray) -> None:
    """A name that would run into a later one is left out, so the last stage always has its own."""
    ax.autoscale_view()
    places = (ax.transScale + ax.transLimits).transform(points)
    named: list[int] = []
    for i in np.flatnonzero(np.isfinite(points[:, 1]))[::-1]:
        room = _LETTER * [len(texts[i]), 1]
        if not any((abs(places[later] - places[i]) < room).all() for later in named):
            named.append(i)
    for i in reversed(named):
        text = labels.as_text(texts[i])
        ax.annotate(text, points[i], (5, 5), textcoords="offset points", size="small")

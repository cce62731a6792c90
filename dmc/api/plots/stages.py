"""An estimate's convergence, stage by stage."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from dmc.api.plots import labels
from dmc.rules.requests import Role

if TYPE_CHECKING:
    from dmc.result import Estimate

# Results name a stage after what it measures. A newcomer needs to know what it is for.
_PURPOSES = {Role.PROBE.value: "first look", Role.PILOT.value: "pilot", Role.ANSWER.value: "answer"}
_MOST_NAMES = 12  # More names would cover each other.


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
    (line,) = ax.plot(drawn, mean, "o:", label=f"{labels.as_text(statistic)} of a stage")
    if np.isfinite(low).any():
        ax.vlines(drawn, low, high, color=line.get_color(), linewidth=2, label="its interval")
    _name_stages(ax, [stage.name for stage in stages], drawn, mean)
    name = estimate.names[output] if estimate.names else ""
    ax.set(xscale="log" if np.isfinite(mean).any() else "linear", xlabel="samples drawn so far")
    ax.set_ylabel(labels.quantity(statistic, name))
    ax.margins(0.15)
    position = f", output = {output}" * (not name and len(estimate.outputs) > 1)
    labels.set_title(ax, estimate.name + position)
    ax.legend(fontsize="small")
    return ax


def _name_stages(ax: Axes, names: list[str], drawn: np.ndarray, mean: np.ndarray) -> None:
    """Stages of one name are numbered. Of very many, only the first and the last are named."""
    shown = np.flatnonzero(np.isfinite(mean))
    for i in shown if len(shown) <= _MOST_NAMES else shown[[0, -1]]:
        word, space, rest = names[i].partition(" ")
        number = f" {names[: i + 1].count(names[i])}" * (names.count(names[i]) > 1)
        text = labels.as_text(_PURPOSES.get(word, word) + number + space + rest)
        ax.annotate(text, (drawn[i], mean[i]), (5, 5), textcoords="offset points", size="small")

"""An estimate's convergence, stage by stage."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from dmc.api.plots.sweeps import as_text

if TYPE_CHECKING:
    from dmc.result import Estimate


def draw(estimate: "Estimate", output: int, ax: Axes) -> Axes:
    def chosen(numbers: Any) -> float:
        return float(np.broadcast_to(numbers, np.size(estimate.value))[output])

    stages = [stage for stage in estimate.stages if stage.n_samples]
    drawn = np.cumsum([float(stage.n_samples) for stage in stages])
    mean, low, high = (
        np.array([chosen(getattr(stage, name)) for stage in stages])
        for name in ("mean", "low", "high")
    )
    ax.axhline(chosen(estimate.value), color="gray", linewidth=1)
    ends = chosen(estimate.low), chosen(estimate.high)
    if np.isfinite(ends).all():
        text = "final interval" + ("" if estimate.guaranteed else " (not guaranteed)")
        ax.axhspan(*ends, color="gray", alpha=0.25, linewidth=0, label=text)
    (line,) = ax.plot(drawn, mean, "o:", label="mean of a stage")
    if np.isfinite(low).any():
        ax.vlines(drawn, low, high, color=line.get_color(), linewidth=2, label="its interval")
    if len(stages) <= 12:  # more names would cover each other
        for stage, *point in zip(stages, drawn, mean, strict=True):
            ax.annotate(stage.name, tuple(point), (5, 5), textcoords="offset points", size="small")
    ax.set(xscale="log" if stages else "linear", xlabel="samples drawn", ylabel="mean")
    ax.margins(0.15)
    ax.set_title(as_text(estimate.name))
    ax.legend(fontsize="small")
    return ax

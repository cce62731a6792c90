"""Several levels of a quantile or a shortfall, in the band that they prove together."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from dmc.api.plots.labels import quantity, set_title
from dmc.formatting import format_confidence

if TYPE_CHECKING:
    from dmc.result import Estimate

_MOST_MARKED, _MOST_TICKS = 30, 10


def draw(estimate: "Estimate", output: int, ax: Axes) -> Axes:
    """Both statistics rise with the level. So between two levels the curve lies above the lower
    end at the first and below the upper end at the second, and the band holds everywhere."""
    one = estimate[estimate.outputs[output]]
    order = np.argsort(np.array(one.quantile))
    levels, value, low, high = (
        np.array(x)[order] for x in (one.quantile, one.value, one.low, one.high)
    )
    if len(levels) > 2 and _crowd_in_a_tail(levels):
        ax.set_yscale("logit")
        ax.yaxis.set_major_formatter("{x:.12g}")
        ax.minorticks_off()
        if len(levels) <= _MOST_TICKS:
            ax.set_yticks(levels)
    marker = "o" if len(levels) <= _MOST_MARKED else ""
    (line,) = ax.plot(value, levels, marker=marker, markersize=4, linestyle=":" if marker else "-")
    line.set_label("estimate")
    low, high = _within_view(
        ax, np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
    )
    promise = "guaranteed" if one.guaranteed else "NOT guaranteed"
    ax.fill_betweenx(
        np.repeat(levels, 2)[1:-1],
        np.repeat(low[:-1], 2),
        np.repeat(high[1:], 2),
        color=line.get_color(),
        alpha=0.2,
        linewidth=0,
        label=f"band at {format_confidence(one.alpha)}, {promise}",
    )
    if marker:
        ax.hlines(levels, low, high, color=line.get_color(), label="interval at a level")
    is_quantile = one.statistic == "quantile"
    ax.set_xlabel(quantity("value" if is_quantile else one.statistic, "".join(one.names)))
    ax.set_ylabel("probability of a value this low or lower" if is_quantile else "level")
    set_title(ax, estimate.name)
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _crowd_in_a_tail(levels: np.ndarray) -> bool:
    """Whether a scale of log-odds sets the closest levels far further apart: 0.999 and 0.9999."""
    even, by_odds = (np.diff(y).min() / np.ptp(y) for y in (levels, np.log(levels / (1 - levels))))
    return bool(even < 0.02 and by_odds > 4 * even)


def _within_view(ax: Axes, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An infinite end runs to the edge of the picture."""
    ends = np.concatenate([low, high])
    if np.isfinite(ends).all():
        return low, high
    shown = [*ends[np.isfinite(ends)], *ax.get_xlim()]
    margin = (max(shown) - min(shown)) / 10
    limits = ax.set_xlim(min(shown) - margin, max(shown) + margin)
    return np.clip(low, *limits), np.clip(high, *limits)

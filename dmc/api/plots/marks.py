"""The marks on cells that failed, missed the tolerance or have no guarantee."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

_STYLE: dict[str, Any] = {"color": "tab:red", "linestyle": "none", "zorder": 3}


def mark_doubts(ax: Axes, x: Any, y: Any, status: np.ndarray, guaranteed: np.ndarray) -> None:
    for text, marker, chosen in [
        ("not guaranteed", "o", (status != "failed") & ~guaranteed.astype(bool)),
        ("tolerance not met", "s", (status == "budget") | (status == "interrupted")),
    ]:
        if chosen.any():
            ax.plot(x[chosen], y[chosen], marker, label=text, fillstyle="none", **_STYLE)


def mark_failures(ax: Axes, x: Any, y: Any, status: np.ndarray, **options: Any) -> None:
    if (failed := status == "failed").any():
        ax.plot(x[failed], y[failed], "x", label="failed", **_STYLE, **options)

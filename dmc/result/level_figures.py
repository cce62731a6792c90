"""A multilevel result's `details["levels"]`: one output's part of it, and its printed lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_BY_OUTPUT = ("mean", "std", "kurtosis")


def with_levels_of(details: Mapping[str, Any], output: int) -> Mapping[str, Any]:
    """The details, with the levels' figures for the output at this position alone."""
    if "levels" not in details or np.ndim((levels := details["levels"])["mean"]) < 2:
        return details
    picked = {name: np.asarray(levels[name])[:, output] for name in _BY_OUTPUT}
    return {**details, "levels": {**levels, **picked, "bias": float(levels["bias"][output])}}


def level_lines(details: Mapping[str, Any]) -> list[str]:
    """A line for each level. Each figure has its label, as a notebook does not keep columns."""
    if "levels" not in details:
        return []
    levels = with_levels_of(details, 0)["levels"]
    columns = (levels[name] for name in ("n_samples", *_BY_OUTPUT, "cost"))
    rows = [_cells(level, *row) for level, row in enumerate(zip(*columns, strict=True))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    several = np.size(details["levels"]["bias"]) > 1
    return ["levels of the first output (print result[output] for another):"] * several + lines


def _cells(level: int, n: int, mean: float, std: float, kurtosis: float, cost: float) -> list[str]:
    return [
        f"level {level}:",
        f"{n:,} samples,",
        f"mean {mean:.4g},",
        f"std {std:.3g},",
        f"kurtosis {kurtosis:.4g}," if std else "constant,",
        f"cost {cost:g}",
    ]

"""The check of the means that a user states for control variates."""

import math
from typing import NamedTuple

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.history import History
from dmc.rules.protocol import Goal
from dmc.theory.tolerance import Interval

# The key of the side columns: each control less its stated mean.
CONTROLS = "controls"

_STANDARD_ERRORS = 6
_FAIR_PART = 0.1  # of the tolerance


class Controls(NamedTuple):
    coefficients: np.ndarray  # a row for each output
    heights: np.ndarray  # about the size of each control's large values, as the fit saw them
    rounding: np.ndarray  # how far rounding may move each control's mean
    names: tuple[str, ...]


def wrong_stated_mean(
    controls: Controls, goal: Goal, history: History, interval: Interval
) -> str | None:
    """Each stage tests each mean. A discrepancy matters if it could have moved an output."""
    value, low, high = interval
    allowed = goal.tolerance.at(value) if goal.tolerance.given else (high - low) / 2
    shown = [
        (side[CONTROLS], stage.evaluations)
        for stage in history.stages
        if CONTROLS in (side := stage.summary.evidence.side)
    ]
    # A small stage may have missed a control's rare values, which only the others can then size.
    heights = np.max([controls.heights, *(_heights(*each) for each in shown)], axis=0)
    for seen, evaluations in reversed(shown):
        wrong = abs(seen.mean) > _chance_error(seen, heights / evaluations) + controls.rounding
        moves = np.abs(controls.coefficients * seen.mean) * wrong
        if np.any(matters := moves.sum(axis=1) > _FAIR_PART * allowed):
            output = int(np.argmax(matters))
            column = int(np.argmax(moves[output]))
            return (
                f"Control {controls.names[column]} averages {seen.mean[column]:+.3g} from its "
                f"stated mean, far more than chance allows. That moves the result by about "
                f"{moves[output, column]:.2g}, so the interval is not guaranteed. Check `means`, "
                "and that the controls are the last outputs, in the same order."
            )
    return None


def _heights(seen: Moments, evaluations: int) -> np.ndarray:
    """About the size of each control's large values, one of which may stand in a mean of many."""
    return seen.spread * np.sqrt(seen.kurtosis) * evaluations / seen.n


def _chance_error(seen: Moments, one_value: np.ndarray) -> np.ndarray:
    """How far from a true mean a stage's may lie, if one large value moves it by `one_value`."""
    # A skewed control's mean strays by many standard errors when its large values are few,
    # and by a few of those values if the stage has missed them altogether.
    error = seen.spread / math.sqrt(seen.n) * np.maximum(30 * seen.kurtosis / seen.n, 1)
    return _STANDARD_ERRORS * error + 20 * one_value

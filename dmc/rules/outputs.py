"""Fitting a goal to the outputs that a sampler turns out to have, and naming them in messages."""

import difflib
import math
from dataclasses import replace

import numpy as np

from dmc.errors import SettingError
from dmc.rules.protocol import Goal
from dmc.rules.requests import AskHistory, Steps
from dmc.theory.tolerance import Tolerance
from dmc.values import Values, plain

_MOST_LISTED = 5


def for_outputs(goal: Goal, shape: tuple[int, ...]) -> Steps[Goal]:
    """`for_shape`, for a rule that has drawn its first samples."""
    history = yield AskHistory()
    return for_shape(goal, shape, history.names)


def for_shape(goal: Goal, shape: tuple[int, ...], names: tuple[str, ...] | None = None) -> Goal:
    """The goal for each of k outputs, with α/k, so that the promise is joint.

    Of the function's `names`, those after the first k are controls. A ratio's denominator keeps
    its place among the names, but gets no tolerance and no share of α.
    """
    is_plain = not (shape or names or goal.names) and goal.denominator is None
    if is_plain and all(isinstance(each, float) for each in goal.tolerance):
        return goal
    names = (names or ())[: math.prod(shape)]
    fitted = replace(goal, names=names)
    shape = np.shape(reported(fitted, np.empty(shape)))
    outputs = math.prod(shape)
    tolerance = _in_order(goal, reported_names(fitted), shape) if goal.names else goal.tolerance
    for name, values in zip(("abs_tol", "rel_tol"), tolerance, strict=True):
        if isinstance(values, np.ndarray) and values.shape != shape:
            returned = f"{outputs} outputs" if shape else "one output, of shape (n,)"
            if goal.denominator is not None:
                returned = f"{outputs} output{'s' * (outputs > 1)} beside the denominator"
            raise SettingError(
                f"{name} has {values.size} entries, but the sampler returns {returned}. "
                "Pass one number, or one for each output."
            )
    return replace(fitted, tolerance=tolerance, alpha=goal.alpha / outputs)


def denominator_position(goal: Goal, outputs: int) -> int:
    """Where a ratio's denominator lies among the sampler's outputs."""
    wanted = goal.denominator
    if outputs < 2:
        raise SettingError(
            "A ratio needs a numerator and a denominator, but the sampler returns one output. "
            "Return both, as a dict or with shape (n, 2)."
        )
    if isinstance(wanted, str) and wanted in goal.names:
        return goal.names.index(wanted)
    if isinstance(wanted, int) and -outputs <= wanted < outputs:
        return wanted % outputs
    choice = listed(goal.names) if goal.names else f"the positions 0 to {outputs - 1}"
    raise SettingError(f"The denominator {wanted!r} is not an output. Choose from {choice}.")


def reported(goal: Goal, values: Values) -> Values:
    """Of values for each of the sampler's outputs, those that the result has."""
    if goal.denominator is None:
        return values
    others = np.delete(values, denominator_position(goal, np.size(values)))
    return others if others.size > 1 else float(others[0])


def reported_names(goal: Goal) -> tuple[str, ...]:
    if goal.denominator is None or not goal.names:
        return goal.names
    position = denominator_position(goal, len(goal.names))
    return goal.names[:position] + goal.names[position + 1 :]


def _in_order(goal: Goal, names: tuple[str, ...], shape: tuple[int, ...]) -> Tolerance:
    """A tolerance that was given by name, in the order of the outputs."""
    if not names:
        raise SettingError(
            f"A tolerance is given for {goal.names[0]!r}, but the sampler's outputs have no names. "
            "Return a dict, or pass a list with a tolerance for each output."
        )
    for name in sorted(set(goal.names) - set(names)):
        close = difflib.get_close_matches(name, names, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"They are {listed(names)}."
        what = "an output" if goal.denominator is None else "a numerator"
        raise SettingError(f"A tolerance is given for {name!r}, which is not {what}. {advice}")

    def ordered(values: Values) -> Values:
        if not np.ndim(values):
            return values
        by_name = dict(zip(goal.names, values, strict=True))
        return plain(np.reshape([by_name.get(name, 0.0) for name in names], shape))

    tolerance = Tolerance(*map(ordered, goal.tolerance))
    if missing := [names[i] for i in tolerance.outputs_left_out()]:
        raise SettingError(
            f"There is no tolerance for {listed(missing)}. Give every output an abs_tol or a "
            "rel_tol; a large one will do for an output that does not matter."
        )
    return tolerance


def which_outputs(flags: Values, names: tuple[str, ...] = ()) -> str:
    """Nothing for a single output, else a phrase such as " of outputs 0, 3"."""
    if not np.ndim(flags):
        return ""
    indices = np.flatnonzero(flags).tolist()
    chosen = [names[i] for i in indices] if len(names) == np.size(flags) else indices
    return f" of output{'s' * (len(indices) > 1)} {listed(chosen)}"


def listed(outputs: list[str] | list[int] | tuple[str, ...]) -> str:
    return ", ".join(map(repr, outputs[:_MOST_LISTED])) + ", …" * (len(outputs) > _MOST_LISTED)

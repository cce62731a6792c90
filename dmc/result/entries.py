"""The entries of a result, one for each level and output, and how people refer to them."""

import numbers
from collections.abc import Sequence

from dmc.errors import UnknownOutput

# The level of a quantile or a shortfall, or several; None for a statistic that has none.
Levels = float | tuple[float, ...] | None

MOST_SHOWN = 10


def entry_labels(outputs: Sequence[str | int], levels: Levels) -> list[str]:
    """A label for each entry of a flattened value. `outputs` is empty if it has no such axis.

    >>> entry_labels(["wait", "late"], (0.5, 0.99))
    ['wait at 0.5', 'late at 0.5', 'wait at 0.99', 'late at 0.99']
    """
    if not isinstance(levels, tuple):
        return [*map(str, outputs)] or [""]
    prefixes = [f"{output} at " for output in outputs] or [""]
    return [f"{prefix}{level}" for level in levels for prefix in prefixes]


def position_of(output: str | int, outputs: tuple[str, ...] | tuple[int, ...]) -> int:
    if isinstance(output, str) and output in outputs:
        return outputs.index(output)
    if str(output) in outputs and outputs.index(str(output)) != output:
        raise UnknownOutput(
            f"{output} could be an output's name or its position. Write {str(output)!r} for the "
            "name, and choose the other outputs by their names too."
        )
    if isinstance(output, numbers.Integral) and -len(outputs) <= int(output) < len(outputs):
        return int(output) % len(outputs)
    shown = ", ".join(map(repr, outputs[:MOST_SHOWN])) + ", …" * (len(outputs) > MOST_SHOWN)
    raise UnknownOutput(f"There is no output {output!r}. The outputs are {shown}.")

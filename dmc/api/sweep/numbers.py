"""The numbers of all the cells of a sweep, with their outputs aligned by name."""

import numpy as np

from dmc.result import Estimate
from dmc.result.entries import Levels
from dmc.result.tables import PER_ENTRY


class Numbers:
    """One column for each output that any cell has. A cell that lacks it has NaN there."""

    def __init__(self, n_cells: int, levels: Levels) -> None:
        self.has_outputs = False
        shape = (len(levels),) if isinstance(levels, tuple) else ()
        self._values = np.full((len(PER_ENTRY), n_cells, *shape, 1), np.nan)
        self._columns: dict[str | int, int] = {}
        # Cells finish in any order, so an output takes its place from the first cell that has it.
        self._places: dict[str | int, tuple[int, int]] = {}

    def add(self, position: int, result: Estimate) -> None:
        if not result.n_samples:
            return  # it ended before its outputs were known
        outputs: tuple[str | int, ...] = result.outputs
        columns = [self._column(output, (position, i)) for i, output in enumerate(outputs)]
        if (missing := len(self._columns) - self._values.shape[-1]) > 0:
            padding = [(0, 0)] * (self._values.ndim - 1) + [(0, missing)]
            self._values = np.pad(self._values, padding, constant_values=np.nan)
        self.has_outputs |= result.has_outputs or len(self._columns) > 1
        numbers = np.array([getattr(result, name) for name in PER_ENTRY])
        self._values[:, position][..., columns if result.has_outputs else columns[0]] = numbers

    def of(self, name: str) -> np.ndarray:
        """One of `PER_ENTRY`, over the cells and then any levels and outputs."""
        values = self._values[PER_ENTRY.index(name)]
        if not self.has_outputs:
            return values[..., 0]
        return values[..., [self._columns[output] for output in self._in_order()]]

    def names(self) -> list[str]:
        """Empty if no output has one. Beside named outputs, the others go by their positions."""
        outputs = self._in_order()
        return [*map(str, outputs)] if any(isinstance(each, str) for each in outputs) else []

    def _column(self, output: str | int, place: tuple[int, int]) -> int:
        self._places[output] = min(self._places.get(output, place), place)
        return self._columns.setdefault(output, len(self._columns))

    def _in_order(self) -> list[str | int]:
        return sorted(self._places, key=self._places.__getitem__)

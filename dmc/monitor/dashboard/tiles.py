"""Lays a sweep of any shape and size out as a map of at most 100 by 100 tiles."""

import math
from typing import Any

from dmc.formatting import printable
from dmc.monitor.snapshot import Cells, FinishedCell, labels_at
from dmc.monitor.wording import NAME_LENGTH

# From best to worst: a tile that stands for several cells shows the worst of them.
STATUSES = ("pending", "met", "budget", "interrupted", "doubted", "failed")

_LONGEST_SIDE = 100
_LONGEST_SINGLE_ROW = 25
_LABEL_LENGTH = 40
# The scheduler keeps this many values of a map, so a large one has room for fewer outputs.
_MOST_VALUES = 100_000

Tile = tuple[int, int, float]  # These are its index, its status's place in STATUSES and its value.


class Tiling:
    """The last axis runs across, and the others down. A long lone axis wraps like text."""

    def __init__(self, cells: Cells) -> None:
        axes = {name: labels for name, labels in cells.axes.items() if len(labels) > 1}
        self._axes = axes or dict(cells.axes)
        last = list(self._axes.values())[-1]
        self._wrapped = len(self._axes) == 1 and len(last) > _LONGEST_SINGLE_ROW
        self._width = 10 * math.ceil(math.sqrt(len(last)) / 10) if self._wrapped else len(last)
        height = math.ceil(cells.total / self._width)
        self._rows = range(0, height, math.ceil(height / _LONGEST_SIDE))
        self._columns = range(0, self._width, math.ceil(self._width / _LONGEST_SIDE))
        self._ranks = bytearray(len(self._rows) * len(self._columns))
        self._seen = 0
        self.most_outputs = _MOST_VALUES // len(self._ranks)

    def layout(self) -> dict[str, Any]:
        """The map's axes. A tile bears the labels of its first cell."""
        names, labels = list(self._axes), list(self._axes.values())
        if self._wrapped:
            down, across = names[0], ""
            rows = [labels[0][row * self._width] for row in self._rows]
            columns = [f"+{column}" for column in self._columns]
        else:
            down, across = ", ".join(names[:-1]), names[-1]
            rows = [", ".join(labels_at(labels[:-1], row)) for row in self._rows]
            columns = [labels[-1][column] for column in self._columns]
        return {
            "row_axis": printable(down, NAME_LENGTH),
            "column_axis": printable(across, NAME_LENGTH),
            "rows": [printable(label, _LABEL_LENGTH) for label in rows],
            "columns": [printable(label, _LABEL_LENGTH) for label in columns],
            "cells_per_tile": self._rows.step * self._columns.step,
        }

    def changes(self, cells: Cells) -> tuple[list[Tile], list[list[float]]]:
        """The tiles that have changed since the last call, and their outputs after the first."""
        changed, later = {}, {}
        for i, cell in enumerate(cells.finished[self._seen : cells.done], self._seen):
            status = "doubted" if cell.doubted and cell.status == "met" else cell.status
            tile, rank = self._tile(cell), STATUSES.index(status)
            if rank > self._ranks[tile]:
                self._ranks[tile] = rank
                changed[tile] = (tile, rank, float(cell.value))
                later[tile] = list(cells.values[i][1 : self.most_outputs]) if cells.values else []
        self._seen = cells.done
        return list(changed.values()), list(later.values())

    def _tile(self, cell: FinishedCell) -> int:
        row, column = divmod(int(cell.position), self._width)
        return row // self._rows.step * len(self._columns) + column // self._columns.step

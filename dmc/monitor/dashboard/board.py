"""What the scheduler remembers of runs. Every part of it is bounded."""

import math
import time
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

from dmc.monitor.dashboard.report import VERSION, finite
from dmc.monitor.dashboard.tiles import STATUSES, Tile

MOST_FINISHED = 50
MOST_POINTS = 200

_ENDS = ("value", "low", "high")


class Point(NamedTuple):
    seconds: float
    n_samples: int
    proved: bool
    numbers: Sequence[float]  # These are each output's value, low end and high end in turn.


class History:
    """Points spread evenly over a run, however long it lasts. The last is always the latest."""

    def __init__(self) -> None:
        self._points: list[Point] = []
        self._spacing = 0.0

    def add(self, record: dict[str, Any]) -> None:
        points = self._points
        if len(points) >= 2 and points[-1].seconds - points[-2].seconds < self._spacing:
            points.pop()
        if len(points) >= MOST_POINTS:
            del points[1::2]
            self._spacing = (points[-1].seconds - points[0].seconds) / len(points)
        # A client of an earlier release reports the first output alone, and no bands.
        numbers = (band[end] for band in [record, *record.get("bands", [])[1:]] for end in _ENDS)
        packed = array("d", (math.nan if number is None else number for number in numbers))
        points.append(Point(record["seconds"], record["n_samples"], record["proved"], packed))

    def to_dict(self, output: int = 0) -> dict[str, list[Any]]:
        first = len(_ENDS) * output
        known = (point for point in self._points if first < len(point.numbers))
        points = [point for point in known if math.isfinite(point.numbers[first])]
        return {
            "seconds": [point.seconds for point in points],
            "n_samples": [point.n_samples for point in points],
            **{end: [finite(p.numbers[i]) for p in points] for i, end in enumerate(_ENDS, first)},
            "proved": [point.proved for point in points],
        }


class Map:
    """A sweep's tiles, row by row. Each takes one byte, and eight more for each output."""

    def __init__(self, layout: dict[str, Any]) -> None:
        self._layout = layout
        self._ranks = bytearray(len(layout["rows"]) * len(layout["columns"]))
        self._outputs = [self._blank()]

    def paint(self, tiles: list[Tile], later_values: list[list[float]]) -> None:
        for (tile, rank, first), later in zip(tiles, later_values or repeat([]), strict=False):
            self._ranks[tile] = rank
            self._outputs += [self._blank() for _ in range(1 + len(later) - len(self._outputs))]
            values = chain([first], later, repeat(math.nan))
            for output, value in zip(self._outputs, values, strict=False):
                output[tile] = value

    def to_dict(self, output: int = 0) -> dict[str, Any]:
        values = self._outputs[output] if output < len(self._outputs) else self._blank()
        return self._layout | {
            "statuses": [STATUSES[rank] for rank in self._ranks],
            "values": [finite(value) for value in values],
        }

    def _blank(self) -> "array[float]":
        return array("d", [math.nan]) * len(self._ranks)


class Run:
    def __init__(self, client: str) -> None:
        self.client = client
        self.record: dict[str, Any] = {}
        self.rescheduled = 0  # Dask moves tasks off dead workers without telling the client.
        self.revision = 0
        self._started = self._updated = time.time()
        self._history = History()
        self._map: Map | None = None

    @property
    def active(self) -> bool:
        return self.record["status"] in ("running", "waiting")

    def update(self, message: dict[str, Any]) -> None:
        self.record, self._updated = message["run"], time.time()
        if self.record["value"] is not None:
            self._history.add(self.record)
        if "layout" in message:
            self._map = Map(message["layout"])
        if self._map is not None:
            self._map.paint(message["tiles"], message.get("later_values", []))

    def lose(self) -> None:
        self.record.update(status="lost", seconds_left=None, rate=None)
        self.record["text"].update(state="lost", time_left="", rate="")

    def summary(self) -> dict[str, Any]:
        redrawn = self.record["redrawn"] + self.rescheduled
        return self.record | {
            "redrawn": redrawn,
            "started": self._started,
            "updated": self._updated,
        }

    def to_dict(self, output: int = 0) -> dict[str, Any]:
        """The record with the history and the map of one output."""
        history, tiles = self._history.to_dict(output), self._map and self._map.to_dict(output)
        return self.summary() | {"history": history, "map": tiles}


class Board:
    """Every active run, and the latest finished ones."""

    def __init__(self) -> None:
        self.runs: dict[str, Run] = {}
        self._finished: deque[str] = deque()
        # Revisions start from the clock, so that they still grow across a scheduler's restart and
        # a page that was left open misses nothing.
        self._revision = time.time_ns() // 1000

    def file(self, client: str, message: dict[str, Any]) -> None:
        if message["version"] != VERSION:
            return
        run_id = message["run"]["id"]
        run = self.runs.get(run_id) or Run(client)
        run.update(message)
        self.runs[run_id] = run
        self._changed(run_id)

    def count_rescheduled(self, run_id: str) -> None:
        if run_id in self.runs and self.runs[run_id].active:
            self.runs[run_id].rescheduled += 1
            self._changed(run_id)

    def lose_client(self, client: str) -> None:
        for run_id, run in list(self.runs.items()):
            if run.client == client and run.active:
                run.lose()
                self._changed(run_id)

    def to_dict(self, since: int = 0, picks: Mapping[str, int] = {}) -> dict[str, Any]:
        """The runs that changed after `since`: active ones, newest first, then finished ones.

        `picks` maps a run's id to the output whose history and map are wanted, if not the first.
        """
        order = [run_id for run_id, run in reversed(self.runs.items()) if run.active]
        order += reversed(self._finished)
        changed = [run_id for run_id in order if self.runs[run_id].revision > since]
        return {
            "version": VERSION,
            "now": time.time(),
            "revision": self._revision,
            "ids": order,
            "runs": [self.runs[run_id].to_dict(picks.get(run_id, 0)) for run_id in changed],
        }

    def _changed(self, run_id: str) -> None:
        self._revision += 1
        self.runs[run_id].revision = self._revision
        if run_id in self._finished:  # A lost client came back.
            self._finished.remove(run_id)
        if not self.runs[run_id].active:
            self._finished.append(run_id)
        if len(self._finished) > MOST_FINISHED:
            del self.runs[self._finished.popleft()]

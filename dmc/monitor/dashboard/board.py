"""What the scheduler remembers of runs. Every part of it is bounded."""

import math
import time
from array import array
from collections import deque
from typing import Any

from dmc.monitor.dashboard.report import VERSION, finite
from dmc.monitor.dashboard.tiles import STATUSES

MOST_FINISHED = 50
MOST_POINTS = 200

_POINT = ("seconds", "n_samples", "value", "low", "high", "proved")


class History:
    """Points spread evenly over a run, however long it lasts. The last is always the latest."""

    def __init__(self) -> None:
        self._points: list[tuple[Any, ...]] = []
        self._spacing = 0.0

    def add(self, record: dict[str, Any]) -> None:
        points = self._points
        if len(points) >= 2 and points[-1][0] - points[-2][0] < self._spacing:
            points.pop()
        if len(points) >= MOST_POINTS:
            del points[1::2]
            self._spacing = (points[-1][0] - points[0][0]) / len(points)
        points.append(tuple(record[name] for name in _POINT))

    def to_dict(self) -> dict[str, list[Any]]:
        return {name: [point[i] for point in self._points] for i, name in enumerate(_POINT)}


class Map:
    """A sweep's tiles, row by row, in nine bytes each."""

    def __init__(self, layout: dict[str, Any]) -> None:
        size = len(layout["rows"]) * len(layout["columns"])
        self._layout = layout
        self._ranks = bytearray(size)
        self._values = array("d", [math.nan]) * size

    def paint(self, tiles: list[tuple[int, int, float]]) -> None:
        for tile, rank, value in tiles:
            self._ranks[tile], self._values[tile] = rank, value

    def to_dict(self) -> dict[str, Any]:
        return self._layout | {
            "statuses": [STATUSES[rank] for rank in self._ranks],
            "values": [finite(value) for value in self._values],
        }


class Run:
    def __init__(self, client: str) -> None:
        self.client = client
        self.record: dict[str, Any] = {}
        self.rescheduled = 0  # tasks that Dask moved off dead workers, unknown to the client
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
            self._map.paint(message["tiles"])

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

    def to_dict(self) -> dict[str, Any]:
        plots = {"history": self._history.to_dict(), "map": self._map and self._map.to_dict()}
        return self.summary() | plots


class Board:
    """Every active run, and the latest finished ones."""

    def __init__(self) -> None:
        self.runs: dict[str, Run] = {}
        self._finished: deque[str] = deque()
        # Starting from the clock, a page left open over a scheduler's restart misses nothing.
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

    def to_dict(self, since: int = 0) -> dict[str, Any]:
        """Active runs, newest first, then finished ones; only those changed after `since`."""
        order = [run_id for run_id, run in reversed(self.runs.items()) if run.active]
        order += reversed(self._finished)
        runs = [self.runs[run_id] for run_id in order]
        return {
            "version": VERSION,
            "now": time.time(),
            "revision": self._revision,
            "ids": order,
            "runs": [run.to_dict() for run in runs if run.revision > since],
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

"""Turns a run's snapshots into the messages that the scheduler's board is made of."""

import json
import math
from collections.abc import Callable
from typing import Any

from dmc.monitor import wording
from dmc.monitor.dashboard.tiles import Tiling
from dmc.monitor.snapshot import Snapshot

VERSION = 1  # of the messages and of runs.json

_MOST_WARNINGS = 10
_WARNING_LENGTH = 600


class Reporter:
    """An observer that passes each snapshot to `send`, as JSON."""

    def __init__(self, send: Callable[[str], None]) -> None:
        self._send = send
        self._tiling: Tiling | None = None

    def __call__(self, snapshot: Snapshot) -> None:
        message: dict[str, Any] = {"version": VERSION, "run": _record(snapshot)}
        if snapshot.cells is not None:
            if self._tiling is None:
                self._tiling = Tiling(snapshot.cells)
                message["layout"] = self._tiling.layout()
            message["tiles"] = self._tiling.changes(snapshot.cells)
        self._send(json.dumps(message))


def finite(number: float | None) -> float | None:
    """Strict JSON has no NaN and no infinity."""
    return float(number) if number is not None and math.isfinite(number) else None


def _record(snapshot: Snapshot) -> dict[str, Any]:
    counts = ("n_samples", "n_planned", "workers", "threads", "redrawn", "outputs")
    measures = ("seconds", "rate", "seconds_left", "value", "low", "high", "tolerance")
    cells = snapshot.cells
    return {
        "id": snapshot.run_id,
        "name": wording.printable(snapshot.name),
        "method": wording.printable(snapshot.method),
        "status": snapshot.status,
        "stage": wording.printable(snapshot.stage),
        **{name: int(getattr(snapshot, name)) for name in counts},
        **{name: finite(getattr(snapshot, name)) for name in measures},
        "proved": bool(snapshot.proved),
        "planning": bool(snapshot.planning),
        "fraction_done": float(wording.fraction_done(snapshot)),
        "warnings": [
            wording.printable(text, _WARNING_LENGTH) for text in snapshot.warnings[:_MOST_WARNINGS]
        ],
        "cells": cells and {key: int(getattr(cells, key)) for key in ("total", "done", "failed")},
        "text": _text(snapshot),
    }


def _text(snapshot: Snapshot) -> dict[str, str]:
    value, band = wording.headline(snapshot)
    return {
        "state": wording.state(snapshot),
        "value": value,
        "band": band,
        "samples": wording.samples(snapshot),
        "rate": wording.rate(snapshot),
        "elapsed": wording.elapsed(snapshot),
        "time_left": wording.time_left(snapshot),
    }

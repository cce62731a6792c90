"""Turns a run's snapshots into the messages that the scheduler's board is made of."""

import json
import math
from collections.abc import Callable
from typing import Any

from dmc.formatting import printable
from dmc.monitor import wording
from dmc.monitor.dashboard.tiles import Tiling
from dmc.monitor.snapshot import Band, Snapshot

VERSION = 1  # The messages and runs.json share it. Within a version, fields are only added.

_MOST_MESSAGES = 10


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
            message["tiles"], message["later_values"] = self._tiling.changes(snapshot.cells)
            del message["run"]["bands"][self._tiling.most_outputs :]
        self._send(json.dumps(message))


def finite(number: float | None) -> float | None:
    """Strict JSON has no NaN and no infinity."""
    return float(number) if number is not None and math.isfinite(number) else None


def _record(snapshot: Snapshot) -> dict[str, Any]:
    counts = ("n_samples", "n_planned", "workers", "threads", "redrawn", "outputs")
    measures = ("seconds", "rate", "seconds_left", "value", "low", "high", "tolerance", "alpha")
    cells = snapshot.cells
    return {
        "id": snapshot.run_id,
        "name": printable(snapshot.name, wording.NAME_LENGTH),
        "method": printable(snapshot.method, wording.NAME_LENGTH),
        "status": snapshot.status,
        "stage": printable(snapshot.stage, wording.NAME_LENGTH),
        **{name: int(getattr(snapshot, name)) for name in counts},
        **{name: finite(getattr(snapshot, name)) for name in measures},
        "proved": bool(snapshot.proved),
        "planning": bool(snapshot.planning),
        "fraction_done": float(wording.fraction_done(snapshot)),
        "warnings": [wording.paragraph(text) for text in snapshot.warnings[:_MOST_MESSAGES]],
        "notes": [wording.paragraph(text) for text in snapshot.notes[:_MOST_MESSAGES]],
        "assumption": wording.paragraph(snapshot.assumption),
        "statistic": printable(snapshot.statistic, wording.NAME_LENGTH),
        "promise": snapshot.promise,
        # A seed may have 128 bits, and JavaScript would round it if it were a number.
        "seed": None if snapshot.seed is None else str(snapshot.seed),
        "stall": _stall(snapshot),
        "bands": [_band(snapshot, band) for band in snapshot.bands],
        "cells": cells and {key: int(getattr(cells, key)) for key in ("total", "done", "failed")},
        "text": _text(snapshot),
    }


def _band(snapshot: Snapshot, band: Band) -> dict[str, Any]:
    return {
        "name": printable(band.name, wording.OUTPUT_NAME_LENGTH),
        **{name: finite(getattr(band, name)) for name in ("value", "low", "high", "tolerance")},
        "text": dict(zip(("value", "band"), wording.reading(snapshot, band), strict=True)),
    }


def _stall(snapshot: Snapshot) -> dict[str, Any] | None:
    if snapshot.stall is None:
        return None
    return {
        "seconds": finite(snapshot.stall.seconds),
        "worker": printable(snapshot.stall.worker, wording.NAME_LENGTH),
        "reason": wording.paragraph(snapshot.stall.reason),
        "stack": "\n".join(wording.stack(snapshot)),
    }


def _text(snapshot: Snapshot) -> dict[str, str]:
    value, band = wording.headline(snapshot)
    return {
        "state": wording.state(snapshot),
        "stage": wording.stage(snapshot),
        "value": value,
        "band": band,
        "samples": wording.samples(snapshot),
        "rate": wording.rate(snapshot),
        "elapsed": wording.elapsed(snapshot),
        "time_left": wording.time_left(snapshot),
        "confidence": wording.confidence(snapshot),
        "stall": wording.stall(snapshot),
    }

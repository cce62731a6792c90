"""The board as Prometheus metrics, on the scheduler's own /metrics."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from typing import Any
from weakref import WeakSet

from dmc.monitor.dashboard.board import Board

_STATUSES = ("running", "waiting", "met", "budget", "interrupted", "failed", "lost")
# Each row has a metric's name after "dmc_run_", its field in a run's record, and its help text.
_GAUGES = (
    ("samples", "n_samples", "Samples drawn"),
    ("planned_samples", "n_planned", "Samples planned so far"),
    ("samples_per_second", "rate", "Recent rate of sampling"),
    ("elapsed_seconds", "seconds", "Time since the run began"),
    ("remaining_seconds", "seconds_left", "Time left, by the present plan"),
    ("stalled_seconds", "stalled_seconds", "Time without progress; 0 unless the run is stalled"),
    ("workers", "workers", "Workers in the cluster"),
    ("redrawn_tasks", "redrawn", "Tasks drawn again"),
    ("warnings", "warning_count", "Warnings so far"),
    ("value", "value", "Running value of the first output"),
    ("low", "low", "Lower end of the band"),
    ("high", "high", "Upper end of the band"),
    ("tolerance", "tolerance", "Error allowed at the running value"),
    ("proved", "proved", "1 if the band is a proved interval, 0 if it is not"),
    ("cells", "total", "Cells in the sweep"),
    ("done_cells", "done", "Cells finished, failed ones included"),
    ("failed_cells", "failed", "Cells that failed"),
    ("updated_timestamp_seconds", "updated", "When the client last reported"),
)

# Prometheus has one registry in a process, which may hold several schedulers.
_boards: WeakSet[Board] = WeakSet()


def publish(board: Board) -> None:
    if find_spec("prometheus_client") is not None:
        _register()
        _boards.add(board)


def withdraw(board: Board) -> None:
    _boards.discard(board)


@cache
def _register() -> None:
    from prometheus_client import REGISTRY

    REGISTRY.register(_Collector())  # type: ignore[arg-type]


class _Collector:
    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import GaugeMetricFamily

        runs = [_flat(run.summary()) for board in _boards for run in list(board.runs.values())]
        counts = Counter(run["status"] for run in runs)
        totals = GaugeMetricFamily("dmc_runs", "Runs on the dashboard", labels=["status"])
        for status in _STATUSES:
            totals.add_metric([status], counts[status])
        yield totals

        labels = ["id", "name", "method", "status", "stage"]
        info = GaugeMetricFamily("dmc_run_info", "Where each run stands", labels=labels)
        for run in runs:
            info.add_metric([run[label] for label in labels], 1)
        yield info

        for name, field, description in _GAUGES:
            gauge = GaugeMetricFamily(f"dmc_run_{name}", description, labels=["id", "name"])
            for run in runs:
                if run.get(field) is not None:
                    gauge.add_metric([run["id"], run["name"]], float(run[field]))
            yield gauge


def _flat(summary: dict[str, Any]) -> dict[str, Any]:
    stall = summary.get("stall") if summary["status"] != "lost" else None
    derived = {
        "warning_count": len(summary["warnings"]),
        "stalled_seconds": stall["seconds"] if stall else 0,
    }
    return summary | (summary["cells"] or {}) | derived

"""A cell's record in the file: its blocks, and for each request its result or how far it has come.

Every field is spelt out here, so that a change to a class cannot change the format unnoticed.
docs/formats.md describes it.
"""

from typing import Any

from dmc.engine.job import Job
from dmc.engine.saved import ANY_SETTINGS, Saved, SavedStage
from dmc.reductions.reduction import Record
from dmc.result import Estimate, Stage
from dmc.rules.requests import Allowance

_RESULT = (
    *("value", "low", "high", "std", "kurtosis", "n_samples", "n_extra"),
    *("status", "guaranteed", "assumption", "seconds", "warnings", "names", "notes", "details"),
    "out_of_reach",
)
_TUPLES = ("warnings", "names", "notes")
_STAGE = ("name", "n_samples", "mean", "std", "low", "high", "seconds")


def empty_record() -> Record:
    return {"requests": {}, "blocks": [], "names": None, "inputs": {}}


def updated(record: Record, request: str, saved: Saved, result: Estimate | None) -> Record:
    """The record with a cell's latest state. What other requests have stored stays."""
    if result is None:
        state = {"allowances": [*map(list, saved.allowances)], "seconds": saved.seconds}
        # Blocks of version 1 are known to fit their own request alone.
        state["blocks"] = record["requests"].get(request, {}).get("blocks", [])
    else:
        stages = [[getattr(stage, name) for name in _STAGE] for stage in result.stages]
        state = {"result": {name: getattr(result, name) for name in _RESULT}, "stages": stages}
    rows = {tuple(row[:-1]): row for row in record["blocks"] + [*map(_row, saved.stages)]}
    requests = record["requests"] | {request: state}
    return record | {"requests": requests, "blocks": list(rows.values()), "names": saved.names}


def restored(record: Record, request: str, job: Job) -> Estimate | Saved:
    state = record["requests"].get(request, {})
    if "result" in state:
        return _result(state, job)
    return Saved(
        [*map(_stage, record["blocks"] + state.get("blocks", []))],
        None if record["names"] is None else tuple(record["names"]),
        [Allowance(*row) for row in state.get("allowances", ())],
        state.get("seconds", 0.0),
    )


def from_version_1(record: Record, request: str) -> Record:
    """Version 1 held one request: its result, or a journal of allowances and stages."""
    if "journal" not in record:
        return empty_record() | {"requests": {request: record}}
    journal, evidence = record["journal"], {"ignores_rng": record["ignores_rng"]}
    blocks = [
        [number, ANY_SETTINGS, size, 0, None, [_node_1(reached, evidence, *n) for n in nodes]]
        for entry in journal
        for _, number, size, reached, nodes in entry.get("stages", ())
    ]
    state = {
        "allowances": [entry["allowance"] for entry in journal if "allowance" in entry],
        "seconds": max((entry.get("seconds", 0.0) for entry in journal), default=0.0),
        "blocks": blocks,
    }
    return empty_record() | {"requests": {request: state}}


def _node_1(
    reached: bool, evidence: Record, first: int, count: int, numbers: int, total: float, *row: Any
) -> list[Any]:
    value = {"moments": list(row), "total": total, "reached": reached}
    return [first, count, {"n": row[0], "value": value, "numbers": numbers, "evidence": evidence}]


def _row(stage: SavedStage) -> list[Any]:
    nodes = [[first, count, node] for (first, count), node in stage.nodes.items()]
    return [stage.number, stage.settings, stage.size, stage.block, stage.threshold, nodes]


def _stage(row: list[Any]) -> SavedStage:
    number, settings, size, block, threshold, nodes = row
    by_span = {(first, count): node for first, count, node in nodes}
    return SavedStage(number, settings, size, block, threshold, by_span)


def _result(state: Record, job: Job) -> Estimate:
    fields = state["result"]
    return Estimate(
        **fields | {name: tuple(fields[name]) for name in _TUPLES if name in fields},
        stages=tuple(Stage(**dict(zip(_STAGE, row, strict=True))) for row in state["stages"]),
        alpha=job.goal.alpha,
        seed=job.seed,
        method=str(job.method),
        promise=job.method.promise,
        **job.method.estimand._asdict(),
        name=job.name,
    )

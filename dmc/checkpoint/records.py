"""A cell's record in the file: its result once it has one, and its journal until then.

Every field is spelt out here, so that a change to a class cannot change the format unnoticed.
"""

from typing import Any

from dmc.engine.job import Job
from dmc.engine.journal import Entry, Journal, SavedRequest, SavedStage
from dmc.reductions.moments import Moments
from dmc.result import Estimate, Stage
from dmc.rules.protocol import Allowance
from dmc.sampling.tree import Summary

_RESULT = (
    *("value", "low", "high", "std", "kurtosis", "n_samples", "n_extra"),
    *("status", "guaranteed", "assumption", "seconds", "warnings"),
)
_STAGE = ("name", "n_samples", "mean", "std", "low", "high", "seconds")
_MOMENTS = ("n", "mean", "spread", "skewness", "kurtosis")


def to_record(state: Estimate | Journal) -> dict[str, Any]:
    if isinstance(state, Journal):
        return {"journal": [*map(_entry_record, state.entries)], "ignores_rng": state.ignores_rng}
    return {
        "result": {name: getattr(state, name) for name in _RESULT},
        "stages": [_row(stage, _STAGE) for stage in state.stages],
    }


def from_record(record: dict[str, Any], job: Job) -> Estimate | Journal:
    if "journal" in record:
        return Journal([*map(_entry, record["journal"])], record["ignores_rng"])
    return Estimate(
        **record["result"] | {"warnings": tuple(record["result"]["warnings"])},
        stages=tuple(Stage(**_named(row, _STAGE)) for row in record["stages"]),
        alpha=job.goal.alpha,
        seed=job.seed,
        method=str(job.method),
        name=job.name,
    )


def _entry_record(entry: Entry) -> dict[str, Any]:
    if isinstance(entry, Allowance):
        return {"allowance": [entry.size, entry.timing]}
    stages = [[s.name, s.number, s.size, s.reached, _blocks(s)] for s in entry.stages]
    return {"stages": stages, "seconds": entry.seconds}


def _blocks(stage: SavedStage) -> list[list[Any]]:
    return [
        [first, count, summary.numbers, summary.total, *_row(summary.moments, _MOMENTS)]
        for (first, count), summary in stage.nodes.items()
    ]


def _entry(record: dict[str, Any]) -> Entry:
    if "allowance" in record:
        return Allowance(*record["allowance"])
    return SavedRequest([_stage(*row) for row in record["stages"]], record["seconds"])


def _stage(name: str, number: int, size: int, reached: bool, blocks: list[Any]) -> SavedStage:
    nodes = {
        (first, count): Summary(Moments(**_named(moments, _MOMENTS)), numbers, total)
        for first, count, numbers, total, *moments in blocks
    }
    return SavedStage(name, number, size, reached, nodes)


def _row(thing: Any, names: tuple[str, ...]) -> list[Any]:
    return [getattr(thing, name) for name in names]


def _named(row: list[Any], names: tuple[str, ...]) -> dict[str, Any]:
    return dict(zip(names, row, strict=True))

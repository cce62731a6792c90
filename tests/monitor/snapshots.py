"""Made-up snapshots, for the states that a real run reaches only by luck."""

from dataclasses import replace
from math import nan, prod

from dmc.engine.executor import Stall
from dmc.monitor.observers import observing
from dmc.monitor.snapshot import Band, Cells, FinishedCell, Snapshot

RUNNING = Snapshot(
    run_id="1abc",
    name="call",
    method="Rounds",
    status="running",
    stage="mean",
    n_samples=2_500_000,
    n_planned=10_000_000,
    seconds=6.0,
    rate=500_000.0,
    seconds_left=15.0,
    workers=2,
    threads=2,
    redrawn=0,
    outputs=1,
    value=7.9656,
    low=7.9444,
    high=7.9868,
    tolerance=0.01,
    proved=False,
)

STALL = Stall(
    seconds=45.0,
    worker="tcp://127.0.0.1:4321",
    reason="one call of the sampler has not returned",
    stack='  File "model.py", line 3, in solve\n    wait("<b>\x1b[2J")\n',
)


def bands(*names):
    """The fields of a snapshot whose output number i has the value i."""
    found = tuple(Band(name, i, i - 0.5, i + 0.5, 0.1) for i, name in enumerate(names))
    return {"bands": found, "outputs": len(names), "value": 0.0, "low": -0.5, "high": 0.5}


def snapshot(**changes):
    return replace(RUNNING, **changes)


def sweep_snapshot(shape, finished, values=(), **changes):
    axes = {f"axis{i}": [str(label) for label in range(size)] for i, size in enumerate(shape)}
    finished = [FinishedCell(*cell) for cell in finished]
    failed = sum(cell.status == "failed" for cell in finished)
    cells = Cells(axes, prod(shape), len(finished), failed, finished, values)
    unknown = dict.fromkeys(("value", "low", "high", "tolerance"), nan)
    return snapshot(cells=cells, **changes | unknown)


def play(snapshots, progress=False, client=None):
    with observing(progress, client) as observe:
        for each in snapshots:
            observe(each)

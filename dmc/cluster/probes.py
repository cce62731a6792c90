"""Questions that a run asks of the scheduler and of its workers. These functions run there."""

import time
from collections.abc import Iterable
from typing import Any

from distributed import Scheduler, Status
from distributed.scheduler import TaskState, heartbeat_interval

from dmc.sampling.pulse import Pulse

running: set[Pulse] = set()  # It holds the tasks that this worker is running, of any run.


def install(dask_scheduler: Scheduler, **question: Any) -> dict[str, Any]:
    """Answer a first question, and add a handler for the rest, as Dask logs each `run`."""
    dask_scheduler.handlers["dmc_state"] = lambda **asked: _state(dask_scheduler, **asked)
    return _state(dask_scheduler, **question)


def present_call() -> tuple[float, str] | None:
    """How long each of this worker's tasks has been in one call at least, and the oldest stack."""
    pulses = sorted(running.copy(), key=lambda pulse: pulse.call_seconds)
    return (pulses[0].call_seconds, pulses[-1].stack()) if pulses else None


def _state(scheduler: Scheduler, run_id: str, seconds: float) -> dict[str, Any]:
    """Each worker's state, and the workers that were lost without notice in the last `seconds`."""
    now, workers = time.time(), {}
    missed_heartbeats = 3 * heartbeat_interval(len(scheduler.workers))
    for address, worker in scheduler.workers.items():
        waiting, silence = _serials(worker.processing, run_id), now - worker.last_seen
        workers[address] = {
            "threads": worker.nthreads,
            "done": _serials(worker.has_what, run_id),
            "waiting": waiting,
            # A task that waits for a run of its own has given its thread back.
            "others": len(worker.processing) - len(worker.long_running) - len(waiting),
            "is_paused": worker.status == Status.paused,
            "silence": silence if silence > missed_heartbeats else 0.0,
        }
    lost = [
        event["worker"]
        for moment, event in scheduler.get_events("all")
        if moment >= now - seconds
        and isinstance(event, dict)
        and event.get("action") == "remove-worker"
        and not event.get("expected")
    ]
    return {"workers": workers, "lost": lost}


def _serials(tasks: Iterable[TaskState], run_id: str) -> list[Any]:
    """The serial numbers of the run's tasks, in the order in which a worker starts them."""
    ours = [
        (task.priority or (), task.key[1])
        for task in tasks
        if isinstance(task.key, tuple) and str(task.key[0]).endswith(run_id)
    ]
    return [serial for _, serial in sorted(ours)]

"""One run meets a hundred faults of every kind, and ends with the bits of an undisturbed one."""

import contextlib
import os
import random
import signal
import time

import psutil
import pytest

from tests.faults import runs
from tests.processes import has_ended, wait_until

# The test steers the sampler through files, so that the run lasts until the faults are over.
SCRIPT = """
import json, os, pathlib, re, time, dmc

def sampler(rng, n):
    pathlib.Path(f"worker-{os.getpid()}").touch()
    for kind in ("sleep", "spin"):
        try:
            os.rename(kind, f"stuck-{os.getpid()}")
        except FileNotFoundError:
            continue
        time.sleep(600) if kind == "sleep" else re.match("(a+)+b", "a" * 99)
    if not os.path.exists("calm"):
        time.sleep(0.01)
    return rng.standard_normal(n)

def say(snapshot):
    print(json.dumps({"n_samples": snapshot.n_samples}), flush=True)

with dmc.local_cluster(2, dashboard_port=None):
    method = dmc.TwoStage(n_sigma=40_000)
    result = dmc.estimate(
        sampler, abs_tol=0.001, method=method, batch_size=500, rng=5, name="normal",
        checkpoint="run.dmc", progress=say,
    )
print(json.dumps({"result": result.to_dict()}))
"""
QUICK = {
    "DASK_DMC__STALL_SECONDS": "0.5",
    "DASK_DMC__TASK_SECONDS": "0.05",
    "DASK_DMC__CHECKPOINT_SECONDS": "0.05",
}
STOPS = [signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT]
FAULTS = [
    *(("stop_coordinator", number) for number in STOPS * 3),
    *[("kill_worker", signal.SIGKILL), ("kill_worker", signal.SIGSEGV)] * 10,
    *[("hang_worker", "sleep"), ("hang_worker", "spin")] * 5,
    *[("suspend_worker", seconds) for seconds in (0.1, 0.2, 0.5)] * 13,
    *[("suspend_coordinator", seconds) for seconds in (0.1, 0.4)] * 8,
]


class Victim:
    def __init__(self, machines, chance):
        self.machines, self.folder, self.chance = machines, machines.folder, chance
        self.resumed_at = []
        self.start()

    def start(self):
        self.process = self.machines.python("-c", SCRIPT, env=QUICK)
        self.resumed_at.append(self.when(lambda: runs.said(self.process, "n_samples"))[0])

    def when(self, condition):
        def check():
            assert self.process.poll() is None, self.process.complaints
            return condition()

        return wait_until(check)

    def pids(self, kind):
        return {int(path.name.partition("-")[2]) for path in self.folder.glob(f"{kind}-*")}

    def drawing_worker(self):
        def candidates():
            return sorted(p for p in self.pids("worker") - self.pids("stuck") if not has_ended(p))

        return self.chance.choice(self.when(candidates))

    def stop_coordinator(self, number):
        family = psutil.Process(self.process.pid).children(recursive=True)
        self.process.send_signal(number)
        status = -number if number == signal.SIGKILL else 128 + number
        assert self.process.wait(60) == status, self.process.complaints
        wait_until(lambda: all(has_ended(process.pid) for process in family), "no orphan")
        self.start()

    def suspend_coordinator(self, seconds):
        suspend(self.process.pid, seconds)

    def kill_worker(self, number):
        # Dask blames a task for its workers' deaths, so the run must get on between two of them.
        drawn = runs.said(self.process, "n_samples")[-1]
        self.when(lambda: runs.said(self.process, "n_samples")[-1] > drawn)
        os.kill(pid := self.drawing_worker(), number)
        wait_until(lambda: has_ended(pid))

    def hang_worker(self, kind):
        (self.folder / kind).touch()
        self.when(lambda: not (self.folder / kind).exists())

    def suspend_worker(self, seconds):
        suspend(self.drawing_worker(), seconds)


def suspend(pid, seconds):
    with contextlib.suppress(ProcessLookupError):  # dmc may end a worker that it finds stuck.
        os.kill(pid, signal.SIGSTOP)
        time.sleep(seconds)
        os.kill(pid, signal.SIGCONT)


@pytest.mark.slow
def test_a_hundred_faults_leave_the_same_bits(machines):
    chance = random.Random(16)
    victim = Victim(machines, chance)
    assert len(FAULTS) == 100
    for kind, argument in chance.sample(FAULTS, len(FAULTS)):
        time.sleep(chance.uniform(0, 0.1))
        getattr(victim, kind)(argument)
    (machines.folder / "calm").touch()
    assert victim.process.wait(120) == 0, victim.process.complaints
    (result,) = runs.said(victim.process, "result")
    assert runs.bits(result) == runs.bits(runs.estimate(abs_tol=0.001))
    assert victim.resumed_at == sorted(victim.resumed_at)
    assert len(set(victim.resumed_at)) > 8
    assert all(map(has_ended, victim.pids("worker")))

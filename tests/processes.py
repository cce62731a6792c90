"""A real scheduler, workers and scripts, as processes on 127.0.0.1 that tests can kill."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
DMC = [sys.executable, "-m", "dmc"]
PATIENCE = 120


def wait_until(condition, what="the condition"):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def environment(**extra):
    """This Python's commands and this checkout's dmc, with nothing of the user's Dask settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DASK_")}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return {**kept, "PATH": path, "PYTHONPATH": str(ROOT), **extra}


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def running(command, **options):
    """A process in a group of its own, which ends with the block."""
    options.setdefault("env", environment())
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Process(subprocess.Popen):
    """Python in a process group of its own, as a terminal would start it."""

    def __init__(self, log, *arguments, env=None):
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__(
                [sys.executable, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=log.parent,
                env=environment(PYTHONUNBUFFERED="1", **env or {}),
                start_new_session=True,
                # A shell's background jobs inherit "ignore Ctrl-C".
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self._out.read_text()

    @property
    def complaints(self):
        return self._err.read_text()

    def ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)

    def destroy(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()


class Machines(contextlib.AbstractContextManager):
    """Starts processes in a folder, and kills those that are left at the end."""

    def __init__(self, folder):
        self.folder = folder
        self._processes = []

    def python(self, *arguments, env=None):
        log = self.folder / f"process{len(self._processes)}"
        self._processes.append(Process(log, *arguments, env=env))
        return self._processes[-1]

    def scheduler(self):
        file = self.folder / f"scheduler{len(self._processes)}.json"
        process = self.python(
            *("-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file),
        )

        def address():
            with contextlib.suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        process.address = wait_until(address, "the scheduler")
        return process

    def worker(self, scheduler, nanny=False):
        """One worker of one thread. Only with a nanny does it come back when it dies."""
        return self.python(
            *("-m", "distributed.cli.dask_worker", scheduler.address, "--host", "127.0.0.1"),
            *("--nthreads", "1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *("--local-directory", self.folder, "--nanny" if nanny else "--no-nanny"),
        )

    def __exit__(self, *_):
        for process in self._processes:
            process.destroy()


def tasks_on(client):
    return client.run_on_scheduler(lambda dask_scheduler: [str(k) for k in dask_scheduler.tasks])

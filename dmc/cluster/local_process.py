"""The parent's handle on one local worker, which starts it, replaces it and ends it."""

import asyncio
import contextlib
import logging
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, NamedTuple

import dask
from distributed.deploy.spec import ProcessInterface

from dmc.cluster import local_worker
from dmc.cluster.local_launch import launch
from dmc.cluster.local_stacks import samplers_stack_in
from dmc.errors import ClusterError

_POLL_SECONDS = 0.1
_TIDYING_SECONDS = 5
_DUMPING_SECONDS = 0.3
_LONGEST_PAUSE = 30  # This many seconds at most pass between attempts to replace a worker.


class Ending(NamedTuple):
    status: int | None  # It is -n for the signal n, and None if it is not known.
    stack: str = ""
    was_stuck: bool = False


# The workers that this process has started, by their addresses: those alive, and those ended.
serving: dict[str, "WorkerProcess"] = {}
endings: dict[str, Ending] = {}


class WorkerProcess(ProcessInterface):
    """Keeps one worker running until it is closed."""

    def __init__(self, scheduler: str, name: object, nthreads: int, start_seconds: float) -> None:
        super().__init__()
        self.name = name
        self.has_started = False
        self.failure: ClusterError | None = None  # It says why the first process did not start.
        self._options = {"scheduler_ip": scheduler, "name": name, "nthreads": nthreads}
        self._start_seconds = start_seconds
        self._guard: subprocess.Popen[bytes] | None = None
        self._supervisor: asyncio.Task[None] | None = None
        self._folder: Path | None = None
        self._address = ""
        self._pid: int | None = None
        self._messages: IO[bytes] | None = None
        self._n_read = 0
        self._ending: Ending | None = None

    async def start(self) -> None:
        # Not waiting for the process lets a cluster that is still starting close at once.
        self._supervisor = asyncio.create_task(self._supervise())
        await super().start()

    async def close(self) -> None:
        if self._supervisor is not None:
            self._supervisor.cancel()
        await self._end()
        await super().close()

    def spare(self) -> "WorkerProcess":
        """Another worker for the same scheduler, which the caller must start and close."""
        scheduler, name = str(self._options["scheduler_ip"]), f"spare-{secrets.token_hex(2)}"
        return WorkerProcess(scheduler, name, 1, self._start_seconds)

    async def stack(self) -> str | None:
        """The sampler's stack: empty if the worker cannot say, and None if it runs no sampler."""
        if self._pid is None or local_worker.STACK_SIGNAL is None:
            return ""
        self._read_messages()
        with contextlib.suppress(ProcessLookupError):
            os.kill(self._pid, local_worker.STACK_SIGNAL)
        await asyncio.sleep(_DUMPING_SECONDS)
        return samplers_stack_in(dump) if (dump := self._read_messages()) else ""

    def end_as_stuck(self, address: str, stack: str) -> None:
        """Have the worker ended and replaced, unless that has happened already."""
        if serving.get(address) is self and self._ending is None:
            self._ending = Ending(None, stack, was_stuck=True)

    async def _supervise(self) -> None:
        pause = _POLL_SECONDS
        while True:
            try:
                await self._spawn()
            except ClusterError as error:
                if self.has_started or self.failure:
                    logging.getLogger("dmc").warning("%s dmc will try again.", error)
                self.failure = error
                pause = min(10 * pause, _LONGEST_PAUSE)
                await self._end()
                await asyncio.sleep(pause)
                continue
            self.has_started, pause = True, _POLL_SECONDS
            while self._ending is None:
                await asyncio.sleep(_POLL_SECONDS)
                if self._guard is not None and (status := self._guard.poll()) is not None:
                    status = 128 - status if 128 < status < 128 + signal.NSIG else status
                    self._ending = Ending(status, samplers_stack_in(self._read_messages()) or "")
            await self._end()

    async def _spawn(self) -> None:
        """Start the process, and wait until it is about to join the scheduler."""
        try:
            temporary = dask.config.get("temporary-directory")
            self._folder = folder = Path(tempfile.mkdtemp(prefix="dmc-", dir=temporary))
            self._messages = tempfile.TemporaryFile("a+b", 0, dir=temporary)  # noqa: SIM115
            self._guard = launch(folder, self._options, self._messages)
            self._address, self._pid = await self._await_start(self._guard)
        except OSError as error:
            raise ClusterError(f"A local worker cannot be started: {error}.") from None
        serving[self._address] = self
        endings.pop(self._address, None)

    async def _await_start(self, guard: "subprocess.Popen[bytes]") -> tuple[str, int]:
        deadline, self._n_read = time.monotonic() + self._start_seconds, 0
        while True:
            status, said = guard.poll(), self._read_messages(keep=True)
            if found := re.search(rf"{local_worker.STARTED} (\S+) (\d+)\s", said):
                return found[1], int(found[2])
            if status is not None:
                raise _start_failure(f"ended as it started, with status {status}", said)
            if time.monotonic() > deadline:
                wait = f"{self._start_seconds:.3g} s (DASK_DMC__START_TIMEOUT allows more)"
                raise _start_failure(f"did not start within {wait}", said)
            await asyncio.sleep(0.02)

    async def _end(self) -> None:
        """End the worker at once: it holds nothing worth saving."""
        if serving.get(self._address) is self:
            endings[self._address] = self._ending or Ending(0)
            del serving[self._address]
        guard, deadline = self._guard, time.monotonic() + _TIDYING_SECONDS
        if guard is not None:
            assert guard.stdin is not None
            with contextlib.suppress(OSError, ValueError), guard.stdin:
                guard.stdin.write(b".")
            # Only the guard can find all the programs that a sampler started.
            while self._pid and guard.poll() is None and time.monotonic() < deadline:
                await asyncio.sleep(0.005)
            if sys.platform != "win32":
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(guard.pid, signal.SIGKILL)
            guard.kill()
            guard.wait()
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
        if self._messages is not None:
            self._messages.close()
        self._guard = self._folder = self._pid = self._messages = self._ending = None

    def _read_messages(self, keep: bool = False) -> str:
        """What the worker has written for us since the last reading that did not `keep` it."""
        if self._messages is None:
            return ""
        self._messages.seek(self._n_read)
        data = self._messages.read()
        self._n_read += 0 if keep else len(data)
        return data.decode(errors="replace")


def _start_failure(what: str, messages: str) -> ClusterError:
    said = messages[-3000:].strip()
    advice = f"Check that `{sys.executable} -c 'import dmc, distributed'` works."
    cause = f"A local worker {what}. {advice}"
    return ClusterError(f"{cause} The worker said:\n\n{said}" if said else cause, cause=cause)

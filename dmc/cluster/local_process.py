"""The parent's handle on one local worker, which starts it, replaces it and ends it.

Dask's nanny starts workers through `multiprocessing`, which runs the user's script again in each,
shares the terminal's Ctrl-C with them and changes the parent's environment. A plain subprocess
does none of that.
"""

import asyncio
import contextlib
import json
import logging
import os
import pkgutil
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, Any

import cloudpickle
import dask
from distributed.deploy.spec import ProcessInterface

from dmc.cluster import local_worker
from dmc.errors import ClusterError
from dmc.sources.scanning import Place, place_of

_POLL_SECONDS = 0.1
_TIDYING_SECONDS = 5
_LONGEST_PAUSE = 30  # This many seconds at most pass between attempts to replace a worker.
_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class WorkerProcess(ProcessInterface):
    """Keeps one worker running until it is closed."""

    def __init__(self, scheduler: str, name: object, nthreads: int, start_seconds: float) -> None:
        super().__init__()
        self.name = name
        self.has_joined = False
        self.failure: ClusterError | None = None  # It says why the first process did not start.
        self._options = {"scheduler_ip": scheduler, "name": name, "nthreads": nthreads}
        self._start_seconds = start_seconds
        self._guard: subprocess.Popen[bytes] | None = None
        self._supervisor: asyncio.Task[None] | None = None
        self._folder: Path | None = None
        self._pid: int | None = None

    async def start(self) -> None:
        # Not waiting for the process lets a cluster that is still starting close at once.
        self._supervisor = asyncio.create_task(self._supervise())
        await super().start()

    async def close(self) -> None:
        if self._supervisor is not None:
            self._supervisor.cancel()
        await self._end()
        await super().close()

    async def _supervise(self) -> None:
        pause = _POLL_SECONDS
        while True:
            try:
                await self._spawn()
            except ClusterError as error:
                if self.has_joined or self.failure:
                    logging.getLogger("dmc").warning("%s dmc will try again.", error)
                self.failure = error
                pause = min(10 * pause, _LONGEST_PAUSE)
                await self._end()
                await asyncio.sleep(pause)
                continue
            self.has_joined, pause = True, _POLL_SECONDS
            while self._guard is not None and self._guard.poll() is None:
                await asyncio.sleep(_POLL_SECONDS)
            await self._end()

    async def _spawn(self) -> None:
        """Start the process, and wait until it has joined the scheduler."""
        try:
            temporary = dask.config.get("temporary-directory")
            self._folder = folder = Path(tempfile.mkdtemp(prefix="dmc-", dir=temporary))
            with tempfile.TemporaryFile(dir=temporary) as messages:
                self._guard = _launch(folder, self._options, messages)
                joined = await self._await_joining(self._guard, folder, messages)
        except OSError as error:
            raise ClusterError(f"A local worker cannot be started: {error}.") from None
        self.address, self._pid = joined["address"], joined["pid"]

    async def _await_joining(
        self, guard: "subprocess.Popen[bytes]", folder: Path, messages: IO[bytes]
    ) -> dict[str, Any]:
        deadline = time.monotonic() + self._start_seconds
        while guard.poll() is None:
            with contextlib.suppress(FileNotFoundError):
                return json.loads((folder / local_worker.JOINED_FILE).read_bytes())
            if time.monotonic() > deadline:
                wait = f"{self._start_seconds:.3g} s (DASK_DMC__START_TIMEOUT allows more)"
                raise _start_failure(f"did not start within {wait}", messages)
            await asyncio.sleep(0.02)
        raise _start_failure(f"ended as it started, with status {guard.returncode}", messages)

    async def _end(self) -> None:
        """End the worker at once: it holds nothing worth saving."""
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
        self._guard = self._folder = self._pid = None


def _launch(
    folder: Path, options: dict[str, Any], messages: IO[bytes]
) -> "subprocess.Popen[bytes]":
    # The default client sets "scheduler", which would send a sampler's own Dask work to the client.
    config = {key: value for key, value in dask.config.config.items() if key != "scheduler"}
    (folder / local_worker.SETTINGS_FILE).write_bytes(cloudpickle.dumps((config, options)))
    guard = [sys.executable, "-P", str(Path(__file__).with_name("local_guard.py")), str(folder)]
    path = os.pathsep.join(sorted(map(os.path.abspath, sys.path), key=_hides_a_module))
    return subprocess.Popen(
        [*guard, sys.executable, "-P", "-m", local_worker.__name__, str(folder)],
        env={"PYTHONHASHSEED": "6640", **_ONE_THREAD, **os.environ, "PYTHONPATH": path},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL if sys.__stderr__ is None else 2,
        stderr=messages,
        start_new_session=True,
    )


def _hides_a_module(folder: str) -> bool:
    """Whether the folder holds, say, a `random.py` that is not the library's.

    A folder that joined `sys.path` late does no harm here, but a new process must search it last.
    """
    if place_of("", folder) is not Place.LOOSE:
        return False
    for module in pkgutil.iter_modules([folder]):
        file = getattr(sys.modules.get(module.name), "__file__", None)
        if file is None or module.name == "__main__":
            if module.name in sys.stdlib_module_names:
                return True
        elif Path(folder) not in Path(file).parents[:2]:
            return True
    return False


def _start_failure(what: str, messages: IO[bytes]) -> ClusterError:
    messages.seek(0)
    said = messages.read()[-3000:].decode(errors="replace").strip()
    advice = f"Check that `{sys.executable} -c 'import dmc, distributed'` works."
    cause = f"A local worker {what}. {advice}"
    return ClusterError(f"{cause} The worker said:\n\n{said}" if said else cause, cause=cause)

"""One worker process of the local cluster: the parent's handle on it, and its main program.

Dask's nanny starts workers through `multiprocessing`, which runs the user's script again in each,
shares the terminal's Ctrl-C with them and changes the parent's environment. A plain subprocess
does none of that.
"""

import asyncio
import contextlib
import logging
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from typing import Any, BinaryIO, NoReturn

import cloudpickle
import dask
from distributed import Security, SpecCluster, Worker
from distributed.deploy import Cluster
from distributed.deploy.spec import ProcessInterface

_READY = b"ready"
_POLL_SECONDS = 0.1
_TIDY_UP = """
import os, shutil, signal, sys
shutil.rmtree(sys.argv[1], ignore_errors=True)
if sys.platform != "win32":
    os.killpg(os.getpid(), signal.SIGKILL)  # with the programs that a sampler started
"""
_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
# Here Dask's housekeeping shares the cores with the sampler, and at its usual pace takes 5 %.
CALM = {
    "distributed.admin.tick.interval": "250ms",
    "distributed.admin.system-monitor.interval": "1s",
    "distributed.worker.profile.interval": "100ms",
}


class SupervisedCluster(SpecCluster):
    def _update_worker_status(self, op: str, msg: Any) -> None:
        # SpecCluster gives up on a worker that is absent 15 s after any death. Ours come back.
        Cluster._update_worker_status(self, op, msg)


class WorkerProcess(ProcessInterface):
    """Keeps one worker running until it is closed."""

    def __init__(self, scheduler: str, name: object = None, nthreads: int = 1) -> None:
        super().__init__()
        self.name = name
        self.joined: bool | None = None  # whether the first process did; None while it starts
        self._options = {"scheduler_ip": scheduler, "name": name, "nthreads": nthreads}
        self._process: subprocess.Popen[bytes] | None = None
        self._supervisor: asyncio.Task[None] | None = None
        self._folder = ""

    async def start(self) -> None:
        # Not waiting for the process lets a cluster that is still starting close at once.
        self._supervisor = asyncio.create_task(self._supervise())
        await super().start()

    async def close(self) -> None:
        if self._supervisor is not None:
            self._supervisor.cancel()
        self._end_process()
        await super().close()

    async def _spawn(self) -> bool:
        """Start the process, and say whether it joined the scheduler."""
        self._folder = tempfile.mkdtemp(prefix="dmc-", dir=dask.config.get("temporary-directory"))
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, self._folder],
            env={"PYTHONHASHSEED": "6640", **_ONE_THREAD, **os.environ, "PYTHONPATH": path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        settings = cloudpickle.dumps((dask.config.config, self._options))
        return await asyncio.to_thread(_introduce, process, settings)

    async def _supervise(self) -> None:
        try:
            self.joined = await self._spawn()
        except OSError as error:
            print(f"dmc: cannot start a worker: {error}", file=sys.stderr)
            self.joined = False
        while self.joined:
            await asyncio.sleep(_POLL_SECONDS)
            if self._process is not None and self._process.poll() is not None:
                self._end_process()
                await self._spawn()

    def _end_process(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        # A worker holds nothing worth saving, and a polite exit would wait for its task.
        if sys.platform != "win32":
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # With the programs that a sampler started.
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _introduce(process: "subprocess.Popen[bytes]", settings: bytes) -> bool:
    assert process.stdin is not None
    assert process.stdout is not None
    with process.stdout:
        try:
            process.stdin.write(settings)
            process.stdin.flush()
        except (OSError, ValueError):
            return False
        return process.stdout.read().endswith(_READY)


def _exit_with_parent(lifeline: BinaryIO, folder: str) -> None:
    """The pipe closes when the parent ends, even by SIGKILL."""
    lifeline.read()
    _leave(folder)


def _leave(folder: str) -> NoReturn:
    """Become a program that only tidies up, so that no thread is left to write to the folder."""
    os.execv(sys.executable, [sys.executable, "-I", "-S", "-c", _TIDY_UP, folder])


async def _work(options: dict[str, Any], folder: str, reply: BinaryIO) -> None:
    async with Worker(
        **options,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        security=Security(require_encryption=False, tls_ca_file=None),
        local_directory=folder,
        # Results are tiny, so nothing could be spilled: at a limit the worker would pause for ever.
        memory_limit=0,
    ) as worker:
        with reply:
            reply.write(_READY)
        await worker.finished()


def _main(folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    lifeline, reply = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    config, options = pickle.load(lifeline)
    threading.Thread(target=_exit_with_parent, args=(lifeline, folder), daemon=True).start()
    dask.config.update(dask.config.config, config)
    dask.config.set(CALM)
    for library in ("distributed", "tornado"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    asyncio.run(_work(options, folder, reply))
    _leave(folder)


if __name__ == "__main__":
    _main(sys.argv[1])

"""The main program of a local worker. Its settings come in a file in its folder."""

import asyncio
import faulthandler
import logging
import os
import pickle
import signal
import sys
from pathlib import Path
from typing import Any

import dask
from distributed import Security, Worker, WorkerPlugin

SETTINGS_FILE = "settings.pickle"
STARTED = "The worker has started, with this address and process:"
# It asks for the stacks of all threads. Programs rarely use it, and by default it does nothing.
STACK_SIGNAL = getattr(signal, "SIGURG", None)

# Here Dask's housekeeping shares the cores with the sampler, and at its usual pace takes 5 %.
CALM = {
    "distributed.admin.tick.interval": "250ms",
    "distributed.admin.system-monitor.interval": "1s",
    "distributed.worker.profile.interval": "100ms",
}


def no_tls() -> Security:
    """Dask's configuration may ask for TLS, with the certificates of some other cluster."""
    return Security(require_encryption=False, tls_ca_file=None)


async def _work(options: dict[str, Any], folder: Path) -> None:
    async with Worker(
        **options,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        security=no_tls(),
        local_directory=str(folder),
        # Results are tiny, so nothing could be spilled: at a limit the worker would pause for ever.
        memory_limit=0,
        plugins=(_Announcement(),),
    ) as worker:
        await worker.finished()


class _Announcement(WorkerPlugin):
    """It runs before the worker joins the scheduler, whose first task may crash or freeze it."""

    def setup(self, worker: Worker) -> None:
        # The parent keeps what we have written to standard error, to explain a failure to start.
        # What it gave us as standard output is its own standard error.
        to_parent = os.dup(2)
        os.dup2(1, 2)
        faulthandler.enable(to_parent)
        if STACK_SIGNAL is not None:
            faulthandler.register(STACK_SIGNAL, to_parent)
        os.write(to_parent, f"{STARTED} {worker.address} {os.getpid()}\n".encode())


def _main(folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import dmc.cluster.remote  # noqa: F401  The first run's time budget should not pay for this.

    sys.stdout = sys.stderr
    config, options = pickle.loads((folder / SETTINGS_FILE).read_bytes())
    (folder / SETTINGS_FILE).unlink()  # Dask's configuration may hold secrets.
    dask.config.update(dask.config.config, config)
    dask.config.set(CALM)
    for library in ("distributed", "tornado"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    asyncio.run(_work(options, folder))
    os._exit(0)  # An ordinary exit would wait for the sampler's call to return.


if __name__ == "__main__":
    _main(Path(sys.argv[1]))

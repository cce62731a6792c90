"""A Dask cluster on this machine."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dmc import settings
from dmc.errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client, SpecCluster

DASHBOARD_PORT = 8787


@contextlib.contextmanager
def local_cluster(
    n_workers: int | None = None, *, dashboard_port: int | None = DASHBOARD_PORT
) -> Iterator[Client]:
    """Start worker processes on this machine, and give a client that runs use by default.

    Each worker has one thread and is replaced if it dies. Everything listens on 127.0.0.1 alone.
    Leaving the block ends the workers at once, also in the middle of a task. The script needs no
    ``if __name__ == "__main__"`` guard. What a sampler prints goes to standard error.

    Parameters
    ----------
    n_workers
        The number of processes. By default, one for each core that this process may use.
    dashboard_port
        The port of Dask's dashboard; a free one is taken if this is 0 or in use. The address is
        ``client.dashboard_link``. With `None` there is no dashboard, and the start is quicker.

    Examples
    --------
    >>> with dmc.local_cluster(4):  # doctest: +SKIP
    ...     result = dmc.estimate(sampler, abs_tol=1e-3)
    """
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, Scheduler, Security

    from dmc.cluster.local_worker import CALM, SupervisedCluster, WorkerProcess

    n_workers = CPU_COUNT if n_workers is None else settings.whole("n_workers", n_workers, least=0)
    port = 0 if dashboard_port is None else dashboard_port
    settings.real("dashboard_port", port, least=0, below=2**16)
    # Dask's configuration may ask for TLS, with the certificates of some other cluster.
    security = Security(require_encryption=False, tls_ca_file=None)
    scheduler = {
        "host": "127.0.0.1",
        "port": 0,
        "protocol": "tcp://",
        "security": security,
        "dashboard": dashboard_port is not None,
        # Dask opens this port even with no dashboard, by default on every interface.
        "dashboard_address": f"127.0.0.1:{int(port)}",
    }
    worker = {"cls": WorkerProcess, "options": {"nthreads": 1}}
    with contextlib.ExitStack() as stack:
        with warnings.catch_warnings(), dask.config.set(CALM):
            warnings.filterwarnings("ignore", r"Port \d+ is already in use")
            cluster = SupervisedCluster(
                scheduler={"cls": Scheduler, "options": scheduler},
                worker=worker,
                security=security,
                silence_logs=logging.CRITICAL,
                name="dmc",
            )
        stack.enter_context(cluster)
        _start_workers(cluster, n_workers)
        yield stack.enter_context(Client(cluster, security=security))


def _start_workers(cluster: SpecCluster, n_workers: int) -> None:
    cluster.scale(n_workers)
    while (joined := [each.joined for each in list(cluster.workers.values())]) != [
        True
    ] * n_workers:
        if False in joined:
            raise ClusterError(
                "A local worker ended as it started; standard error says why. "
                f"Check that `{sys.executable} -c 'import dmc, distributed'` works."
            )
        time.sleep(0.01)

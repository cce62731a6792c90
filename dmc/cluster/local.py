"""A Dask cluster on this machine."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dmc import settings
from dmc.errors import SettingError

if TYPE_CHECKING:
    from distributed import Client

DASHBOARD_PORT = 8787
MOST_WORKERS = 4096
_WORKER_BYTES = 50_000_000  # An idle worker needs at least this much memory of its own.


def local_cluster(
    n_workers: int | None = None, *, dashboard_port: int | None = DASHBOARD_PORT
) -> Client:
    """Start worker processes on this machine, and give a client that runs use by default.

    The cluster lasts until the client is closed, its ``with`` block is left, or this process ends.
    The workers then end at once, also in the middle of a task. Each has one thread and is replaced
    if it dies. Everything listens on 127.0.0.1 alone. The script needs no
    ``if __name__ == "__main__"`` guard. What a sampler prints goes to standard error.

    Parameters
    ----------
    n_workers
        The number of processes. By default, one for each core that this process may use. At most
        4096, and no more than fit into memory at 50 MB each.
    dashboard_port
        The port of Dask's dashboard; a free one is taken if this is 0 or in use. The address is
        ``client.dashboard_link``. With `None` there is no dashboard, and the start is quicker.

    Examples
    --------
    >>> with dmc.local_cluster(4):  # doctest: +SKIP
    ...     result = dmc.estimate(sampler, abs_tol=1e-3)

    In a notebook, keep the cluster for later cells:

    >>> client = dmc.local_cluster()  # doctest: +SKIP
    >>> client.close()  # doctest: +SKIP
    """
    if dashboard_port is not None:
        settings.real("dashboard_port", dashboard_port, least=0, below=2**16)
    n_workers = worker_count(n_workers)

    from dmc.cluster.local_client import LocalClient

    return LocalClient(n_workers, dashboard_port)


def worker_count(wanted: int | None, called: str = "n_workers") -> int:
    """How many workers to start. So many that they would bring the machine down are refused."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT  # Both heed a container's limits.

    if wanted is None:
        return CPU_COUNT
    count = settings.whole(called, wanted, least=0)
    fitting = MEMORY_LIMIT // _WORKER_BYTES
    if count > (most := min(MOST_WORKERS, fitting)):
        limit = "this machine's memory holds" if fitting < MOST_WORKERS else "a local cluster has"
        raise SettingError(
            f"{called} is {count:,}, but {limit} at most {most:,} workers. More than one a core "
            f"({CPU_COUNT} here) helps only a sampler that waits; for more cores, use a cluster."
        )
    return count

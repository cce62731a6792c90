"""Refuse a cluster that cannot run dmc's tasks, before any is sent."""

from __future__ import annotations

import weakref
from typing import TYPE_CHECKING

from dmc.cluster.installed import SCHEDULER, Facts, ask_nodes, differing, facts, name_some
from dmc.errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client

# A worker that is silent for this long is busy or lost. Neither should stop a run, and a busy one
# checks its versions itself when it loads the sampler.
_PATIENCE_SECONDS = 5
_asked: weakref.WeakKeyDictionary[Client, set[str]] = weakref.WeakKeyDictionary()


def check_cluster(client: Client) -> dict[str, int]:
    """Raise `ClusterError` if a node lacks dmc, or has another dmc or Python than this process.

    A client asks each node only once, so a later call costs one message to the scheduler.
    Returns each worker's number of threads.
    """
    if client.status != "running":
        raise ClusterError(
            f"The Dask client is {client.status}, not running. Start the run inside the block "
            "that opens the cluster, or connect a new Client."
        )
    try:
        workers = client.nthreads()
    except OSError as error:
        raise ClusterError(
            f"The scheduler does not answer ({error}). Check that it is still running."
        ) from error
    present = {SCHEDULER, *workers}
    new = present - _asked.get(client, set())
    if new:
        nodes = ask_nodes(client, sorted(new - {SCHEDULER}), seconds=_PATIENCE_SECONDS)
        if problems := fatal_differences(nodes):
            raise ClusterError("\n".join(problems))
    _asked[client] = present
    return workers


def fatal_differences(nodes: dict[str, Facts]) -> list[str]:
    """What keeps these nodes from running this process's tasks, each with its remedy."""
    here = facts(thorough=False)
    problems = [
        f"Python is {version} on {name_some(names)}, but {here['Python']} here, and a sampler's "
        f"code runs on one version only. Use Python {here['Python']} on every node."
        for version, names in differing(nodes, "Python", here["Python"]).items()
    ]
    for build, names in differing(nodes, "dmc", here["dmc"]).items():
        if build is None:
            found = f"dmc is missing on {name_some(names)} ({nodes[names[0]]['dmc error']})"
        else:
            found = f"dmc is {build} on {name_some(names)}, but {here['dmc']} here"
        problems.append(
            f"{found}. Install the same dmc on the scheduler and on every worker "
            "(`pip install .` in a clone at the same commit), and restart them."
        )
    return problems

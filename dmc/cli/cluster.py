"""The options that say where a command runs, and the client that they lead to."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from dmc.cluster.local import DASHBOARD_PORT, local_cluster, worker_count


@dataclasses.dataclass(frozen=True)
class ClusterOptions:
    workers: int | None = None
    scheduler: str | None = None
    scheduler_file: Path | None = None
    tls_dir: Path | None = None
    tls_ca_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    wait_for_workers: int = 0
    connect_timeout: float = 5
    dashboard_port: int = DASHBOARD_PORT


_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_OPTIONS: dict[str, dict[str, Any]] = {
    "--workers": {
        "type": click.IntRange(min=1),
        "metavar": "N",
        "help": "Start this many worker processes here. [default: one a core]",
    },
    "--scheduler": {
        "metavar": "ADDRESS",
        "help": "Use a running cluster, such as tls://head:8786. "
        "[default: DASK_SCHEDULER_ADDRESS or Dask's configuration, if set]",
    },
    "--scheduler-file": {
        "type": click.Path(dir_okay=False, path_type=Path),
        "help": "Use the cluster whose scheduler wrote this file.",
    },
    "--tls-dir": {
        "type": click.Path(exists=True, file_okay=False, path_type=Path),
        "help": "A folder from `dmc certs`: stands for the next three options.",
    },
    "--tls-ca-file": {"type": _FILE, "help": "The certificate of the cluster's authority."},
    "--tls-cert": {"type": _FILE, "help": "This client's certificate."},
    "--tls-key": {"type": _FILE, "help": "This client's private key."},
    "--wait-for-workers": {
        "type": click.IntRange(min=0),
        "default": 0,
        "metavar": "N",
        "help": "Start only when this many workers have joined.",
    },
    "--connect-timeout": {
        "type": click.FloatRange(0, 86400, min_open=True),
        "default": ClusterOptions.connect_timeout,
        "show_default": True,
        "metavar": "SECONDS",
        "help": "How long to wait for the scheduler, or for its file.",
    },
    "--dashboard-port": {
        "type": click.IntRange(0, 65535),
        "default": DASHBOARD_PORT,
        "show_default": True,
        "metavar": "PORT",
        "help": "The local cluster's dashboard, on 127.0.0.1; a free port if this one is in use.",
    },
}


def cluster_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the cluster's options to a command, which gets them as one keyword, `cluster`."""

    @functools.wraps(command)
    def with_cluster(*args: Any, **options: Any) -> Any:
        names = (field.name for field in dataclasses.fields(ClusterOptions))
        cluster = ClusterOptions(**{name: options.pop(name) for name in names})
        _check(cluster)
        return command(*args, cluster=cluster, **options)

    for flag, settings in reversed(_OPTIONS.items()):
        with_cluster = click.option(flag, **settings)(with_cluster)
    return with_cluster


def _check(cluster: ClusterOptions) -> None:
    places = (cluster.workers, cluster.scheduler, cluster.scheduler_file)
    if sum(place is not None for place in places) > 1:
        raise click.UsageError("Give only one of --workers, --scheduler and --scheduler-file.")
    if cluster.scheduler is not None and not cluster.scheduler.strip():
        raise click.UsageError("--scheduler is empty. Give an address, such as tls://head:8786.")
    if cluster.workers is not None:
        worker_count(cluster.workers, "--workers")
    if not cluster.connect_timeout > 0:
        raise click.UsageError("--connect-timeout must be a positive number of seconds.")


@contextlib.contextmanager
def open_cluster(cluster: ClusterOptions) -> Iterator[Any]:
    """A client of the cluster that the options or Dask's configuration name, else of a new one."""
    from dmc.cluster.connect import connect, security_from

    address = _address(cluster)
    if address is None:
        _check_local(cluster)
        opened = local_cluster(cluster.workers, dashboard_port=cluster.dashboard_port)
    else:
        opened = connect(address, security_from(*_tls_files(cluster)), cluster.connect_timeout)
    with opened as client:
        _wait_for_workers(client, cluster.wait_for_workers)
        yield client


def _address(cluster: ClusterOptions) -> str | None:
    import dask

    from dmc.cluster.connect import address_in_file

    if cluster.workers is not None:
        return None
    if cluster.scheduler_file is not None:
        return address_in_file(cluster.scheduler_file, cluster.connect_timeout)
    return cluster.scheduler or dask.config.get("scheduler-address", None) or None


def _check_local(cluster: ClusterOptions) -> None:
    if any(_tls_files(cluster)):
        raise click.UsageError("The TLS options need --scheduler or --scheduler-file.")
    if cluster.wait_for_workers > (workers := worker_count(cluster.workers)):
        raise click.UsageError(
            f"--wait-for-workers {cluster.wait_for_workers} would wait for ever: the local cluster "
            f"has {workers}. Raise --workers, or give --scheduler."
        )


def _tls_files(cluster: ClusterOptions) -> list[Path | None]:
    given = (cluster.tls_ca_file, cluster.tls_cert, cluster.tls_key)
    usual = zip(given, ("ca.pem", "client.pem", "client.key"), strict=True)
    return [path or (cluster.tls_dir and cluster.tls_dir / name) for path, name in usual]


def _wait_for_workers(client: Any, wanted: int) -> None:
    reported = None
    while wanted and (present := len(client.nthreads())) < wanted:
        if present != reported:
            click.echo(f"Waiting for workers: {present} of {wanted}.", err=True)
            reported = present
        time.sleep(0.25)

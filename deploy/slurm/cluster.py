"""Run a scheduler here and its workers as Slurm jobs, over mutual TLS, until Ctrl-C."""

import contextlib
import shlex
import shutil
import signal
import socket
import subprocess
import threading
from pathlib import Path
from typing import Any

import click
from dask_jobqueue import SLURMCluster
from distributed import Security


def security_from(folder: Path) -> Security:
    files = {"tls_ca_file": folder / "ca.pem"}
    for role in ("scheduler", "worker", "client"):
        files[f"tls_{role}_cert"] = folder / f"{role}.pem"
        files[f"tls_{role}_key"] = folder / f"{role}.key"
    for path in files.values():
        if not path.is_file():
            raise click.UsageError(f"{path} is missing. Make the folder with `dmc certs`.")
    # dask-jobqueue writes these paths into the job script without quotes.
    if shlex.quote(str(folder)) != str(folder):
        raise click.UsageError(f"Move {folder} to a path without spaces or special characters.")
    return Security(require_encryption=True, **{name: str(path) for name, path in files.items()})


def check_with_slurm(script: str) -> None:
    """dask-jobqueue would only log a refusal, and leave runs waiting for workers."""
    if shutil.which("sbatch") is None:
        raise click.ClickException("sbatch is not on PATH. Run this where you submit Slurm jobs.")
    trial = subprocess.run(["sbatch", "--test-only"], input=script, capture_output=True, text=True)
    if trial.returncode != 0:
        raise click.ClickException(f"Slurm refuses the workers' job:\n{trial.stderr}")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("certs", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="The most jobs at one time.")
@click.option("--adapt", is_flag=True, help="Hold jobs only while there is work.")
@click.option("--cores", type=click.IntRange(min=1), default=8, help="Workers in each job.")
@click.option("--memory", default="16GB", help="Memory of each job.")
@click.option("--walltime", default="01:00:00", help="Time limit of each job.")
@click.option("--queue", help="The partition.")
@click.option("--account")
@click.option("--host", help="This machine, as the nodes reach it. [default: its host name]")
@click.option("--scheduler-file", default="scheduler.json", help="Where to write the address.")
def main(
    certs: Path, jobs: int, adapt: bool, host: str | None, scheduler_file: str, **job: Any
) -> None:
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)  # Cancel the jobs then, too.
    cluster = SLURMCluster(
        **job,
        processes=job["cores"],
        job_name="dmc",
        log_directory="slurm-logs",
        security=security_from(certs),
        # A worker opens an HTTP port even with no dashboard.
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        scheduler_options={
            "host": host or socket.gethostname(),
            "dashboard_address": "127.0.0.1:8787",
            "scheduler_file": scheduler_file,
        },
    )
    with cluster, contextlib.suppress(KeyboardInterrupt):
        check_with_slurm(cluster.job_script())
        if adapt:
            cluster.adapt(minimum_jobs=0, maximum_jobs=jobs)
        else:
            cluster.scale(jobs=jobs)
        click.echo(f"Ready: dmc doctor --scheduler-file {scheduler_file} --tls-dir {certs}")
        threading.Event().wait()


if __name__ == "__main__":
    main()

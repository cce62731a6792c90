"""Run a scheduler here and its workers as Slurm jobs, over mutual TLS, until Ctrl-C."""

import asyncio
import contextlib
import math
import shlex
import shutil
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path
from typing import Any

import click
from dask_jobqueue import SLURMCluster
from distributed import Adaptive, Security

SECONDS_BETWEEN_SQUEUES = 10


class WholeJobs(Adaptive):
    """Dask's adaptive scaling, counted in jobs instead of workers.

    Counting workers, Dask finds a queued job of eight too large when it wants one, cancels it and
    submits another, for ever. It also ends a busy job because one of its workers is idle.
    """

    def __init__(self, cluster: SLURMCluster, *, cores: int, **options: Any) -> None:
        self.cores = cores
        self.asked_slurm_at = -math.inf
        super().__init__(cluster, worker_key=lambda worker: job_of(worker.name, cores), **options)

    @property
    def plan(self) -> set[str]:
        return set(self.cluster.worker_spec)

    @property
    def requested(self) -> set[str]:
        return self.plan & set(self.cluster.workers)

    @property
    def observed(self) -> set[str]:
        return {job_of(worker, self.cores) for worker in self.cluster.observed}

    async def target(self) -> int:
        return math.ceil(await super().target() / self.cores)

    async def recommendations(self, target: int) -> dict[str, Any]:
        if ended := await self.ended_jobs():
            return {"status": "down", "workers": ended}  # The next round submits new ones.
        return await super().recommendations(target)

    async def workers_to_close(self, target: int) -> list[str]:
        workers = await super().workers_to_close(target * self.cores)
        return list({job_of(worker, self.cores) for worker in workers})

    async def scale_up(self, n: int) -> None:
        await super().scale_up(n * self.cores)

    async def scale_down(self, workers: list[str]) -> None:
        """Dask passes the names by keyword, and here they are those of jobs."""
        suffixes = self.cluster.new_spec.get("group", [""])
        await super().scale_down([job + suffix for job in workers for suffix in suffixes])

    async def ended_jobs(self) -> list[str]:
        """A job with no workers may be queued or over, and only Slurm knows which."""
        absent = {job: self.cluster.workers[job].job_id for job in self.requested - self.observed}
        if not absent or time.monotonic() < self.asked_slurm_at + SECONDS_BETWEEN_SQUEUES:
            return []
        self.asked_slurm_at = time.monotonic()
        command = ["squeue", "--me", "--all", "--noheader", "--format=%A"]
        queue = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
        if queue.returncode != 0:
            return []
        ended = [job for job, number in absent.items() if number not in queue.stdout.split()]
        for job in ended:
            click.echo(f"Job {absent[job]} has ended; slurm-logs/ says why.", err=True)
        return ended


def job_of(worker: str, cores: int) -> str:
    """The workers of a job of several cores have its name, followed by -0, -1 and so on."""
    return worker.rpartition("-")[0] if cores > 1 else worker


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
    """Try the job first: dask-jobqueue only logs a refusal, and runs would wait for ever."""
    if shutil.which("sbatch") is None:
        raise click.ClickException("sbatch is not on PATH. Run this where you submit Slurm jobs.")
    trial = subprocess.run(["sbatch", "--test-only"], input=script, capture_output=True, text=True)
    if trial.returncode != 0:
        raise click.ClickException(f"Slurm refuses the workers' job:\n{trial.stderr}")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("certs", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="The most jobs at one time.")
@click.option("--adapt", is_flag=True, help="Hold jobs only while there is work.")
@click.option(
    "--idle-seconds",
    type=click.IntRange(min=1),
    default=30,
    help="With --adapt, how long to keep a job that is not needed.",
)
@click.option("--cores", type=click.IntRange(min=1), default=8, help="Workers in each job.")
@click.option("--memory", default="16GB", help="Memory of each job.")
@click.option("--walltime", default="01:00:00", help="Time limit of each job.")
@click.option("--queue", help="The partition.")
@click.option("--account")
@click.option("--host", help="This machine, as the nodes reach it. [default: its host name]")
@click.option("--scheduler-file", default="scheduler.json", help="Where to write the address.")
def main(
    certs: Path,
    jobs: int,
    adapt: bool,
    idle_seconds: int,
    host: str | None,
    scheduler_file: str,
    **job: Any,
) -> None:
    for ending in (signal.SIGTERM, signal.SIGHUP):
        # These cancel the jobs as Ctrl-C does, unless they are ignored, as SIGHUP is under nohup.
        if signal.getsignal(ending) is not signal.SIG_IGN:
            signal.signal(ending, signal.default_int_handler)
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
            cluster.adapt(
                WholeJobs, cores=job["cores"], maximum=jobs, interval="1s", wait_count=idle_seconds
            )
        else:
            cluster.scale(jobs=jobs)
        click.echo(f"Ready: dmc doctor --scheduler-file {scheduler_file} --tls-dir {certs}")
        threading.Event().wait()


if __name__ == "__main__":
    main()

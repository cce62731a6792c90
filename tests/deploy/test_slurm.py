"""The files of deploy/slurm, on a real Slurm of one node."""

import importlib.util
import json
import os
import shutil
import socket
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.deploy.files import DEPLOY
from tests.deploy.job import (
    SEED,
    TOLERANCE,
    comparable,
    laptop_result,
    result_of,
    result_on,
    start_run,
)
from tests.processes import wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("slurmd"), reason="needs Slurm: run .ci/deploy-tools"),
]

# A job that is queued again must wait for its old credential to expire, by default for 120 s.
CONFIGURATION = """
ClusterName=dmc
SlurmctldHost={name}({address})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=node NodeHostname={name} NodeAddr={address} CPUs=2 RealMemory=4000
PartitionName=main Nodes=node Default=YES
"""
# It notes what each attempt draws, and the first attempt would never finish. That attempt is
# slow, so that a task is a small part of the run on any machine: tasks in flight are not saved.
ENDLESS_AT_FIRST = """
import os, pathlib, time

def sampler(rng, n):
    attempt = os.environ.get("SLURM_RESTART_COUNT", "0")
    with open(f"drawn{attempt}", "a") as log:
        print(n, file=log)
    if attempt == "0" and sum(map(int, pathlib.Path("drawn0").read_text().split())) > 15e6:
        pathlib.Path("stalled").touch()
        time.sleep(600)
    time.sleep(n / 1e6 if attempt == "0" else 0)
    return rng.exponential(2.0, n)
"""


@pytest.fixture
def slurm(network):
    """The node, and the variables that point Slurm's commands at it."""
    if not importlib.util.find_spec("dask_jobqueue"):  # Importing it would take over Ctrl-C here.
        pytest.skip("needs dask-jobqueue")
    # Sockets live here, and their paths must be short.
    folder = Path(network.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
    node = network.host("node")
    name = socket.gethostname().partition(".")[0]
    settings = CONFIGURATION.format(name=name, address=node.address, folder=folder)
    (folder / "slurm.conf").write_text(settings)
    (folder / "munge.key").touch(mode=0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    folder.chmod(0o755)
    (folder / "spool").mkdir()
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    node.start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
    wait_until((folder / "munge.socket").exists)
    variables = {"SLURM_CONF": str(folder / "slurm.conf")}
    node.start("slurmctld", "-D", "-i", **variables)
    node.start("slurmd", "-D", "-N", "node", **variables)
    wait_until(lambda: node.run("sinfo", "-h", "-o", "%t", **variables).stdout == "idle\n")
    return node, variables


def launch(node, certs):
    return sys.executable, DEPLOY / "slurm/cluster.py", certs, "--host", node.address


def test_a_run_on_slurm_jobs_that_end_with_the_cluster(slurm, certs):
    node, variables = slurm
    cluster = node.start(*launch(node, certs), "--cores=2", "--memory=2GB", **variables)
    options = ("--scheduler-file", "scheduler.json", "--tls-dir", certs, "--wait-for-workers", 2)
    assert result_on(node, *options, "--connect-timeout", 60) == laptop_result()
    assert node.run("squeue", "-h", "-o", "%j %T", **variables).stdout == "dmc RUNNING\n"
    assert 8787 not in node.public_ports()

    cluster.terminate()
    assert cluster.wait(90) == 0
    wait_until(lambda: node.run("squeue", "-h", **variables).stdout == "")


def test_an_adaptive_cluster_waits_in_the_queue_and_replaces_a_job_that_ends(slurm, certs):
    node, variables = slurm

    def queue():
        return node.run("squeue", "-h", "--name=dmc", "-o", "%A %T", **variables).stdout.split()

    other = node.run("sbatch", "--parsable", "--exclusive", "--wrap=sleep 600", **variables)
    adaptive = ("--adapt", "--idle-seconds=3", "--cores=2", "--memory=2GB")
    node.start(*launch(node, certs), *adaptive, STALL_UNTIL="go", **variables)
    options = ("--scheduler-file", "scheduler.json", "--tls-dir", certs, "--connect-timeout", 60)
    run = start_run(node, *options)
    job, _ = wait_until(queue, "a job")
    time.sleep(10)
    assert queue() == [job, "PENDING"]

    node.run("scancel", other.stdout.strip(), **variables)
    wait_until((node.folder / "stalled").exists, "the job's workers")
    assert queue() == [job, "RUNNING"]
    node.run("scancel", job, **variables)
    wait_until(lambda: job not in queue(), "the job's end")
    (node.folder / "go").touch()
    assert result_of(run) == laptop_result()
    wait_until(lambda: not queue(), "the idle job's end")


def test_a_job_that_reaches_its_time_limit_is_queued_again_and_gives_the_same_bits(slurm):
    node, variables = slurm
    (node.folder / "model.py").write_text(ENDLESS_AT_FIRST)
    call = ("run", "model.py:sampler", "--abs-tol", TOLERANCE, "--seed", SEED, "--json")
    batch = ("sbatch", "--parsable", "--cpus-per-task=2", "--time=60", "--output=out")
    job = node.run(*batch, DEPLOY / "slurm/job.sh", *call, **variables).stdout.strip()
    wait_until((node.folder / "stalled").exists, "the first attempt's work")
    # The limit comes near only now, so that there is work to keep however slow this machine is.
    node.run("scontrol", "update", f"JobId={job}", "TimeLimit=2", **variables)
    wait_until((node.folder / "drawn1").exists, "the second attempt")
    node.run("scontrol", "update", f"JobId={job}", "TimeLimit=60", **variables)
    wait_until(lambda: not node.run("squeue", "-h", **variables).stdout, "the job's end")

    assert "JobState=COMPLETED" in node.run("scontrol", "show", "job", job, **variables).stdout
    output = (node.folder / "out").read_text()
    *_, last = (line for line in output.splitlines() if line.startswith("{"))
    assert comparable(json.loads(last)) == laptop_result()
    drawn_again = sum(map(int, (node.folder / "drawn1").read_text().split()))
    assert drawn_again < laptop_result()["n_samples"] - 5e6, output


def test_a_job_that_slurm_refuses_ends_the_program(slurm, certs):
    node, variables = slurm
    done = node.run(*launch(node, certs), "--queue=absent", **variables)
    assert done.returncode == 1
    assert "invalid partition" in done.stderr
    assert "Traceback" not in done.stderr

"""deploy/slurm/cluster.py, on a real Slurm of one node."""

import os
import shutil
import socket
import sys
import tempfile
from pathlib import Path

import pytest

from tests.deploy.files import DEPLOY
from tests.deploy.job import laptop_result, result_on
from tests.processes import wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("slurmd"), reason="needs Slurm: run .ci/deploy-tools"),
]

CONFIGURATION = """
ClusterName=dmc
SlurmctldHost={name}({address})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
NodeName=node NodeHostname={name} NodeAddr={address} CPUs=2 RealMemory=4000
PartitionName=main Nodes=node Default=YES
"""


@pytest.fixture
def slurm(network):
    """The node, and the variables that point Slurm's commands at it."""
    pytest.importorskip("dask_jobqueue")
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


def test_an_adaptive_cluster_submits_a_job_for_a_run(slurm, certs):
    node, variables = slurm
    node.start(*launch(node, certs), "--adapt", "--cores=2", "--memory=2GB", **variables)
    options = ("--scheduler-file", "scheduler.json", "--tls-dir", certs, "--connect-timeout", 60)
    assert result_on(node, *options) == laptop_result()


def test_a_job_that_slurm_refuses_ends_the_program(slurm, certs):
    node, variables = slurm
    done = node.run(*launch(node, certs), "--queue=absent", **variables)
    assert done.returncode == 1
    assert "invalid partition" in done.stderr
    assert "Traceback" not in done.stderr

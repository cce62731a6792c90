"""A scheduler, three workers and a client on hosts of their own, started as deploy/ says."""

import json
import sys

import pytest

from tests.deploy import job
from tests.deploy.files import DEPLOY
from tests.processes import DMC, wait_until

pytestmark = pytest.mark.slow

# Dask gives up on a silent peer after 30 s by default, and allows no less than this.
IMPATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s"}
SCRIPT = f"""
import json, sys
from distributed import Client
import dmc

sys.path.insert(0, "project")
from model import sampler

with Client() as client:
    assert client.scheduler.address.startswith("tls://")
    print(json.dumps(dmc.estimate(sampler, abs_tol={job.TOLERANCE}, rng={job.SEED}).to_dict()))
"""
# It trusts the scheduler, so only the scheduler can refuse.
NO_CERTIFICATE = """
import socket, ssl, sys
context = ssl.create_default_context(cafile=sys.argv[2])
context.check_hostname = False
if sys.argv[3:]:
    context.load_cert_chain(*sys.argv[3:])
with context.wrap_socket(socket.create_connection((sys.argv[1], 8786))) as connection:
    try:
        print("greeted" if connection.recv(1) else "refused")
    except OSError:
        print("refused")
"""


class Cluster:
    def __init__(self, network, certs):
        self.network, self.certs = network, certs
        self.head, self.client = network.host("head"), network.host("client")
        self.head.start(DEPLOY / "hosts/scheduler.sh", certs, self.head.address, **IMPATIENT)
        self.address = f"tls://{self.head.address}:8786"
        self.options = ("--scheduler", self.address, "--tls-dir", certs, "--connect-timeout", 60)

    def add_worker(self, name, **variables):
        host = self.network.host(name)
        command = (DEPLOY / "hosts/worker.sh", self.certs, self.address, "--nworkers", 1)
        host.start(*command, DREW=str(host.folder / "drew"), **variables)
        return host


@pytest.fixture
def cluster(network, certs):
    return Cluster(network, certs)


def test_the_command_and_a_script_give_the_laptops_bits(cluster, certs):
    client, workers = cluster.client, [cluster.add_worker(f"worker{i}") for i in range(3)]
    assert job.result_on(client, *cluster.options, "--wait-for-workers", 3) == job.laptop_result()
    assert all((worker.folder / "drew").exists() for worker in workers)

    in_shell = ("bash", "-c", 'source "$0" "$1" "$2" && shift 2 && "$@"', DEPLOY / "client-env.sh")
    script = client.run(*in_shell, certs, cluster.address, sys.executable, "-c", SCRIPT)
    assert script.returncode == 0, script.stderr
    assert job.comparable(json.loads(script.stdout)) == job.laptop_result()
    doctor = client.run(*in_shell, certs, cluster.address, *DMC, "doctor")
    assert [line[:3] for line in doctor.stdout.splitlines() if line[0] != " "] == ["ok "] * 6

    assert cluster.head.public_ports() == {8786}
    # Each has a port for the worker and one for its nanny; a dashboard would be a third.
    assert [len(worker.public_ports()) for worker in workers] == [2, 2, 2]


def test_a_worker_is_cut_off_in_the_middle_of_a_stage_and_another_joins(cluster, tmp_path):
    """The victim never ends its task, and the others wait until the newcomer has drawn."""
    victim = cluster.add_worker("victim", STALL_UNTIL=str(tmp_path / "never"))
    others = [
        cluster.add_worker(name, STALL_UNTIL=str(tmp_path / "late/drew")) for name in ("w1", "w2")
    ]
    run = job.start_run(
        cluster.client, *cluster.options, "--wait-for-workers", 3, DASK_DMC__TASK_SECONDS="0.05"
    )
    wait_until(lambda: all((host.folder / "stalled").exists() for host in (victim, *others)))
    victim.unplug()
    late = cluster.add_worker("late")
    assert job.result_of(run) == job.laptop_result()
    assert (late.folder / "drew").exists()


def test_a_client_without_a_certificate_is_refused(cluster, certs):
    wait_until(cluster.head.public_ports)
    client = cluster.client
    knock = (sys.executable, "-c", NO_CERTIFICATE, cluster.head.address, certs / "ca.pem")
    assert client.run(*knock, certs / "client.pem", certs / "client.key").stdout == "greeted\n"
    assert client.run(*knock).stdout == "refused\n"

    job.write_project(client)
    run = (*DMC, "run", "project/model.py:sampler", "--abs-tol", 1, "--connect-timeout", 1)
    for address in (cluster.address, cluster.address.replace("tls:", "tcp:")):
        done = client.run(*run, "--scheduler", address)
        assert (done.returncode, done.stdout) == (1, "")
        assert "--tls-dir" in done.stderr
        assert "Traceback" not in done.stderr

"""deploy/hosts/ssh-workers.sh, against a real sshd."""

import shutil
from pathlib import Path

import pytest

from tests.deploy.files import DEPLOY
from tests.deploy.job import laptop_result, result_on
from tests.processes import ROOT, wait_until

pytestmark = pytest.mark.slow


def start_sshd(host):
    """Give the ssh command that logs in to it."""
    for key in ("host_key", "user_key"):
        assert host.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).returncode == 0
    folder = host.folder
    (folder / "remote tmp").mkdir()
    (folder / "known_hosts").write_text(f"127.0.0.1 {(folder / 'host_key.pub').read_text()}")
    (folder / "sshd_config").write_text(
        f"""
        ListenAddress 127.0.0.1
        HostKey {folder}/host_key
        AuthorizedKeysFile {folder}/user_key.pub
        AuthenticationMethods publickey
        StrictModes no
        PidFile none
        SetEnv PYTHONPATH={ROOT} "TMPDIR={folder}/remote tmp"
        """
    )
    Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)
    host.start(shutil.which("sshd"), "-D", "-e", "-f", folder / "sshd_config")
    wait_until(lambda: "127.0.0.1:22 " in host.run("ss", "-Hltn").stdout)
    return "ssh -F none -i user_key -o BatchMode=yes -o UserKnownHostsFile=known_hosts"


@pytest.mark.skipif(not shutil.which("sshd"), reason="needs sshd: run .ci/deploy-tools")
def test_workers_start_over_ssh_and_go_with_their_keys(network, certs):
    head = network.host("head")
    ssh = start_sshd(head)
    address = f"tls://{head.address}:8786"
    head.start(DEPLOY / "hosts/scheduler.sh", certs, head.address)
    before = head.pids()
    launcher = head.start(
        *(DEPLOY / "hosts/ssh-workers.sh", certs, address, "127.0.0.1", "127.0.0.1"),
        SSH=ssh,
        WORKER_OPTIONS="--nworkers 1",
    )
    options = ("--scheduler", address, "--tls-dir", certs, "--wait-for-workers", 2)
    assert result_on(head, *options, "--connect-timeout", 60) == laptop_result()
    remote = head.folder / "remote tmp"
    assert [key.name for key in remote.glob("*/*.key")] == ["worker.key"] * 2

    launcher.terminate()
    wait_until(lambda: head.pids() <= before)
    assert not list(remote.glob("*/*.key"))

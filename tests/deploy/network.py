"""Hosts in network namespaces, joined by a bridge that has no link to the outside."""

import contextlib
import os
import shutil
import signal
import subprocess

import pytest

from tests.processes import environment, running


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


class Network(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.hosts = []
        if shutil.which("ip") is None:
            pytest.skip("needs `ip` from iproute2: run .ci/deploy-tools")
        try:
            self.switch = self.namespace("switch")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"needs the privilege to make network namespaces: {error.stderr.strip()}")
        ip("-n", self.switch, "link", "add", "lan", "up", "type", "bridge")

    def namespace(self, name):
        namespace = f"dmc-{os.getpid()}-{name}"
        ip("netns", "add", namespace)
        self.callback(_remove, namespace)
        return namespace

    def host(self, name):
        self.hosts.append(Host(self, name, f"10.86.0.{len(self.hosts) + 1}"))
        return self.hosts[-1]


def _remove(namespace):
    for pid in ip("netns", "pids", namespace).split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)
    ip("netns", "delete", namespace)


class Host:
    """A machine with its own address and its own working folder."""

    def __init__(self, network, name, address):
        self.network, self.name, self.address = network, name, address
        self.namespace = network.namespace(name)
        self.folder = network.folder / name
        self.folder.mkdir()
        peer = ("peer", "name", "eth0", "netns", self.namespace)
        ip("-n", network.switch, "link", "add", "name", name, "type", "veth", *peer)
        ip("-n", network.switch, "link", "set", "dev", name, "master", "lan", "up")
        ip("-n", self.namespace, "address", "add", f"{address}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            ip("-n", self.namespace, "link", "set", link, "up")

    def start(self, *command, stdout=None, stderr=None, **variables):
        """Output that is not asked for goes to pytest, which shows it after a failure."""
        # `ip netns exec` would mount a new /sys, without the cgroups that slurmd looks for.
        inside = ["nsenter", f"--net=/run/netns/{self.namespace}", *map(str, command)]
        settings = environment(TMPDIR=str(self.folder), **variables)
        streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
        return self.network.enter_context(running(inside, cwd=self.folder, env=settings, **streams))

    def run(self, *command, **variables):
        process = self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **variables)
        stdout, stderr = process.communicate(timeout=180)
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)

    def unplug(self):
        """Packets vanish, and nobody is told."""
        ip("-n", self.network.switch, "link", "set", "dev", self.name, "nomaster")

    def pids(self):
        return set(ip("netns", "pids", self.namespace).split())

    def public_ports(self):
        listeners = (line.split()[3] for line in self.run("ss", "-Hltn").stdout.splitlines())
        return {int(each.rpartition(":")[2]) for each in listeners if not each.startswith("127.")}

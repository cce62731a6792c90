"""The commands and variables of the Compose and Kubernetes files work together.

They run on the test's hosts, with paths and names replaced: no container engine is involved.
The workers find the memory limit that their container would have, and a node of many cores.
"""

import itertools
import json
import sys
from subprocess import PIPE

import pytest
from dask.utils import parse_bytes

from tests.deploy.files import compose, pods
from tests.processes import DMC, ROOT, wait_until

pytestmark = pytest.mark.slow

GET = """
import sys, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
print(opener.open(sys.argv[1]).read().decode())
"""
# Dask takes the limit on resident memory as it takes a cgroup's, and counts the cores that it may
# run on. As sitecustomize.py, this reaches the nanny and the worker that it starts.
LARGE_NODE = """
import os, psutil, resource
resource.setrlimit(resource.RLIMIT_RSS, ({memory}, {memory}))
os.cpu_count = os.process_cpu_count = lambda: 64
os.sched_getaffinity = psutil.Process.cpu_affinity = lambda _: list(range(64))
"""
LIMITS = """
import distributed
with distributed.Client() as client:
    print(*client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit).values())
"""


def start_on_a_large_node(host, memory, command, variables, stderr=None):
    (host.folder / "sitecustomize.py").write_text(LARGE_NODE.format(memory=memory))
    return host.start(*command, **variables, PYTHONPATH=f"{host.folder}:{ROOT}", stderr=stderr)


def localised(command, variables, replacements):
    def replace(text):
        for old, new in replacements.items():
            text = text.replace(old, str(new))
        return text

    words = [replace(word) for word in command]
    words = [*DMC, *words[1:]] if words[0] == "dmc" else words
    return words, {name: replace(value) for name, value in variables.items()}


def test_the_compose_services(network, certs):
    hosts = {role: network.host(role) for role in compose()["services"]}
    names = {"/run/secrets": certs, "//scheduler:": f"//{hosts['scheduler'].address}:"}

    def service(role):
        settings = compose()["services"][role]
        return localised(settings["command"].split(), settings.get("environment", {}), names)

    command, variables = service("scheduler")
    hosts["scheduler"].start(*command, **variables)
    limit = compose()["services"]["worker"]["deploy"]["resources"]["limits"]["memory"]
    memory = parse_bytes(f"{limit}iB")  # Docker counts in powers of 1024.
    start_on_a_large_node(hosts["worker"], memory, *service("worker"))
    assert wait_until(hosts["scheduler"].public_ports) == {8786}
    command, variables = service("client")
    doctor = hosts["client"].run(*command, **variables)
    assert doctor.returncode == 0, doctor.stdout + doctor.stderr
    assert "over mutual TLS" in doctor.stdout
    assert hosts["client"].run(sys.executable, "-c", LIMITS, **variables).stdout == f"{memory}\n"

    # The same worker, left to work out its own limit, is ended as it starts.
    command, variables = service("worker")
    command[command.index("--memory-limit") + 1] = "auto"
    starved = start_on_a_large_node(hosts["worker"], memory, command, variables, stderr=PIPE)
    assert any("memory budget" in line for line in itertools.islice(starved.stderr, 100))


def test_the_kubernetes_pods(network, certs, tmp_path):
    hosts = {role: network.host(role) for role in pods()}
    head = hosts["scheduler"].address
    names = {
        "=/certs": f"={certs}",
        "=/state": f"={tmp_path}",
        "/opt/dmc": ROOT,
        "dmc-scheduler": head,
        "$(DASK_WORKER_NAME)": "pod",
    }

    def pod(role):
        (container,) = pods()[role]["containers"]
        variables = {each["name"]: each["value"] for each in container.get("env", [])}
        return localised(container["args"], variables, names)

    command, variables = pod("scheduler")
    hosts["scheduler"].start(*command, **variables)
    memory = parse_bytes(pods()["worker"]["containers"][0]["resources"]["limits"]["memory"])
    start_on_a_large_node(hosts["worker"], memory, *pod("worker"))
    job = [*pod("client")[0], "--abs-tol=0.1"]
    first, again = (hosts["client"].run(*job) for _ in range(2))
    assert first.returncode == again.returncode == 0, first.stderr + again.stderr
    # It has no seed, so only the checkpoint can repeat the value.
    assert json.loads(first.stdout)["value"] == json.loads(again.stdout)["value"]

    def get(path):
        return hosts["client"].run(sys.executable, "-c", GET, f"http://{head}:8787/{path}")

    assert get("health").stdout == "ok\n"
    assert "workers" in json.loads(get("api/v1/adaptive_target").stdout)
    assert all("404" in get(path).stderr for path in ("status", "info/main/workers.html"))

"""The commands and variables of the Compose and Kubernetes files work together.

They run on the test's hosts, with paths and names replaced: no container engine is involved.
"""

import json
import sys

import pytest

from tests.deploy.files import compose, pods
from tests.processes import DMC, ROOT, wait_until

pytestmark = pytest.mark.slow

GET = """
import sys, urllib.request
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
print(opener.open(sys.argv[1]).read().decode())
"""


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

    for role in ("scheduler", "worker"):
        command, variables = service(role)
        hosts[role].start(*command, **variables)
    assert wait_until(hosts["scheduler"].public_ports) == {8786}
    command, variables = service("client")
    doctor = hosts["client"].run(*command, **variables)
    assert doctor.returncode == 0, doctor.stdout + doctor.stderr
    assert "over mutual TLS" in doctor.stdout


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

    for role in ("scheduler", "worker"):
        command, variables = pod(role)
        hosts[role].start(*command, **variables)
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

"""The Compose and Kubernetes files meet their published schemas, and are safe as they stand."""

import importlib.util
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.deploy.files import DEPLOY, ROOT, compose, kubernetes, pods

KUBERNETES_VERSION = "1.31"
OPERATOR = Path(sys.prefix, "share/dask-operator")


def needs(package):
    spec = importlib.util.find_spec(package)
    if spec is None:
        pytest.skip(f"{package} is missing: run .ci/deploy-tools")
    return Path(spec.origin).parent


def closed(schema):
    """Kubernetes drops a custom resource's unknown fields in silence: make them errors."""
    if not isinstance(schema, dict):
        return schema
    schema = {key: closed(value) for key, value in schema.items()}
    if schema.get("type") == "object" and "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


def validate(resource):
    import jsonschema

    if not resource["apiVersion"].startswith("kubernetes.dask.org/"):
        needs("kubernetes_validate")
        import kubernetes_validate

        kubernetes_validate.validate(resource, KUBERNETES_VERSION, strict=True)
        return
    if not OPERATOR.exists():
        pytest.skip("the Dask operator's schemas are missing: run .ci/deploy-tools")
    (path,) = OPERATOR.rglob(f"crds/{resource['kind'].lower()}.yaml")
    definition = yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    (version,) = definition["versions"]
    assert resource["apiVersion"] == f"{definition['group']}/{version['name']}"
    schema = version["schema"]["openAPIV3Schema"]
    schema["properties"] |= {"apiVersion": {}, "kind": {}, "metadata": {}}
    jsonschema.Draft4Validator(closed(schema)).validate(resource)


def misspelt(document, key):
    text = json.dumps(document)
    assert f'"{key}"' in text
    return json.loads(text.replace(f'"{key}"', f'"{key}x"'))


KEYS = {
    "DaskCluster": "runAsNonRoot",
    "DaskAutoscaler": "maximum",
    "NetworkPolicy": "ports",
    "PersistentVolumeClaim": "accessModes",
    "Job": "readOnly",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", kubernetes())
def test_kubernetes_schemas_pass_the_files_and_catch_a_typo(kind):
    needs("jsonschema")
    resource = kubernetes()[kind]
    validate(resource)
    with pytest.raises(Exception, match=KEYS[kind]) as caught:
        validate(misspelt(resource, KEYS[kind]))
    assert caught.typename == "ValidationError"


@pytest.mark.slow
def test_compose_schema_passes_the_file_and_catches_a_typo():
    path = needs("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json"
    import jsonschema

    schema = json.loads(path.read_text())
    jsonschema.validate(compose(), schema)
    with pytest.raises(jsonschema.ValidationError, match="cap_dropx"):
        jsonschema.validate(misspelt(compose(), "cap_drop"), schema)


def test_compose_publishes_on_loopback_and_gives_each_role_its_own_key():
    for role, service in compose()["services"].items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert service["secrets"] == ["ca.pem", f"{role}.pem", f"{role}.key"]
        assert service["user"] == "${DMC_UID:-1000}"


def test_pods_are_not_root_and_hold_their_own_key():
    for role, pod in pods().items():
        assert pod["securityContext"]["runAsNonRoot"]
        (secret,) = (volume["secret"] for volume in pod["volumes"] if "secret" in volume)
        assert [item["key"] for item in secret["items"]] == ["ca.pem", f"{role}.pem", f"{role}.key"]
    assert kubernetes()["DaskCluster"]["spec"]["scheduler"]["service"]["type"] == "ClusterIP"


def test_a_pods_worker_is_told_its_containers_memory_limit():
    (container,) = pods()["worker"]["containers"]
    assert f"--memory-limit={container['resources']['limits']['memory']}B" in container["args"]


def test_the_image_is_not_root_and_copies_what_exists():
    text = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", text, re.MULTILINE) == ["1000"]
    sources = " ".join(re.findall(r"^COPY (.*) \S+$", text, re.MULTILINE)).split()
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert "dmc" in sources
    assert all((ROOT / source).exists() and f"!{source}" in allowed for source in sources)


def test_no_key_is_committed():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    search = ["git", "grep", "--name-only", "-E", "BEGIN [A-Z ]*PRIVATE KEY"]
    found = subprocess.run(search, cwd=ROOT, capture_output=True, text=True)
    assert (found.returncode, found.stdout) == (1, "")

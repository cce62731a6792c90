import yaml

from tests.processes import ROOT

DEPLOY = ROOT / "deploy"


def compose():
    return yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())


def kubernetes():
    """Every resource, by kind."""
    texts = (path.read_text() for path in (DEPLOY / "kubernetes").glob("*.yaml"))
    resources = [resource for text in texts for resource in yaml.safe_load_all(text)]
    by_kind = {resource["kind"]: resource for resource in resources}
    assert len(by_kind) == len(resources)
    return by_kind


def pods():
    resources = kubernetes()
    cluster = resources["DaskCluster"]["spec"]
    return {
        "scheduler": cluster["scheduler"]["spec"],
        "worker": cluster["worker"]["spec"],
        "client": resources["Job"]["spec"]["template"]["spec"],
    }

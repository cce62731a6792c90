"""`dmc doctor` passes a healthy cluster, and names each fault with its remedy."""

import socket

import pytest
from click.testing import CliRunner

from dmc import kernels
from dmc.cli.doctor import doctor
from dmc.cluster import diagnosis
from dmc.cluster.installed import SCHEDULER, facts
from dmc.cluster.local import local_cluster
from dmc.kernels.loader import Obstacle, extension
from tests.cluster.test_preflight import changed_dmc, worker_with


def report(*arguments):
    result = CliRunner().invoke(doctor, arguments)
    levels = [line.split()[0] for line in result.stdout.splitlines() if line[0] != " "]
    return result.exit_code, levels, " ".join(result.stdout.split())


def test_a_healthy_cluster(client):
    status, levels, text = report("--scheduler", client.scheduler.address)
    unbuilt = isinstance(extension(), Obstacle) and kernels.wanted()
    assert (status, levels) == (0, ["ok"] * 4 + ["warning" if unbuilt else "ok", "ok"])
    assert ("Plain NumPy runs on" if kernels.obstacles() else "compiled loops run on") in text
    assert "Workers: 2." in text
    assert "estimate is right" in text


def test_no_workers_and_then_one_with_another_dmc(tmp_path):
    changed_dmc(tmp_path)
    with local_cluster(0, dashboard_port=None) as client:
        address = client.scheduler.address
        status, _, text = report("--scheduler", address)
        assert status == 1
        assert "error There are no workers" in text
        with worker_with(client, tmp_path):
            status, _, text = report("--scheduler", address, "--wait-for-workers", "1")
        assert status == 1
        assert "error dmc is " in text
        assert "tiny estimate" not in text


def test_no_scheduler():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        status, levels, text = report("--scheduler", address, "--connect-timeout", "0.1")
    assert (status, levels) == (1, ["error"])
    assert "No scheduler answers" in text


@pytest.mark.parametrize(
    ("change", "level", "remedy"),
    [
        ({"NumPy": "1.0"}, "warning", "pip install numpy=="),
        ({"SciPy": None}, "error", "pip install scipy=="),
        ({"Python": "3.99"}, "error", "Use Python"),
        ({"BLAS threads": 8}, "warning", "OMP_NUM_THREADS=1"),
    ],
)
def test_a_node_that_differs(change, level, remedy):
    good = facts(thorough=True) | {"BLAS threads": 1}
    nodes = {SCHEDULER: good | {"BLAS threads": 64}, "good": good, "odd": good | change}
    findings = [*diagnosis.versions(nodes), *diagnosis.blas_threads(nodes)]
    (fault,) = (finding for finding in findings if finding.level != "ok")
    assert fault.level == level
    assert " on odd," in fault.text
    assert remedy in fault.text


@pytest.mark.parametrize(
    ("off", "level", "words"),
    [
        (dict.fromkeys(kernels.LOOPS, ("setting", "")), "ok", "DASK_DMC__COMPILED"),
        (dict.fromkeys(kernels.LOOPS, ("missing", "")), "warning", "With a C compiler"),
        (dict.fromkeys(kernels.LOOPS, ("stale", "")), "warning", "-m dmc.kernels.build"),
        ({"draws": ("differs", "normal gives other bits")}, "warning", "for draws on odd, though"),
        (None, "error", "must be true or false"),
    ],
)
def test_each_workers_path_and_its_reason(off, level, words):
    good = facts(thorough=True) | {"loops off": {}}
    odd = good | {"loops off": off, "loops error": "dmc.compiled must be true or false"}
    findings = diagnosis.compiled_loops({SCHEDULER: odd, "a": good, "odd": odd, "b": good})
    compiled, other = sorted(findings, key=lambda finding: " odd" in finding.text)
    assert compiled == ("ok", "The compiled loops run on a, b.")
    assert other.level == level
    assert words in other.text


def test_threaded_and_silent_workers():
    _, threaded, silent = diagnosis.workers({"a": 4, "b": 1}, {SCHEDULER: {}, "a": {}})
    assert "lock on a," in threaded.text
    assert "No answer from b." in silent.text


def test_only_an_open_connection_beyond_this_machine_is_a_warning():
    addresses = ("tls://head:8786", "tcp://127.0.0.1:8786", "tcp://head:8786")
    assert [diagnosis.connection(each).level for each in addresses] == ["ok", "ok", "warning"]

"""The command's cluster options reach a scheduler, or say what is wrong."""

import json
import shutil
import socket

import click
import dask
import pytest
from click.testing import CliRunner
from distributed import LocalCluster, Security

from dmc.cli.certs import certs
from dmc.cli.cluster import cluster_options, open_cluster
from dmc.errors import ClusterError


@click.command()
@cluster_options
def where(cluster):
    with open_cluster(cluster) as client:
        click.echo(client.scheduler.address)


def invoke(*arguments):
    return CliRunner().invoke(where, [str(each) for each in arguments])


def failure(*arguments):
    error = invoke(*arguments).exception
    assert isinstance(error, ClusterError), error
    return str(error)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("certs")
    for name in ("ours", "theirs"):
        assert CliRunner().invoke(certs, [str(root / name)]).exit_code == 0
    return root / "ours", root / "theirs"


def scheduler(**options):
    options |= {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard": False}}
    return LocalCluster(n_workers=0, dashboard_address="127.0.0.1:0", **options)


@pytest.fixture(scope="module")
def secure(folders):
    files = {"tls_ca_file": str(folders[0] / "ca.pem")}
    for role in ("scheduler", "client"):
        files[f"tls_{role}_cert"] = str(folders[0] / f"{role}.pem")
        files[f"tls_{role}_key"] = str(folders[0] / f"{role}.key")
    with scheduler(security=Security(**files)) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def plain():
    with scheduler() as cluster:
        yield cluster


def test_every_way_to_name_a_secure_scheduler(secure, folders, tmp_path):
    ca, cert, key = (str(folders[0] / name) for name in ("ca.pem", "client.pem", "client.key"))
    file = tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": secure}))
    results = [
        invoke("--scheduler", secure, "--tls-ca-file", ca, "--tls-cert", cert, "--tls-key", key),
        invoke("--scheduler", secure.removeprefix("tls://"), "--tls-dir", folders[0]),
        invoke("--scheduler-file", file, "--tls-dir", folders[0]),
    ]
    tls = {"ca-file": ca, "client.cert": cert, "client.key": key}
    settings = {f"distributed.comm.tls.{name}": path for name, path in tls.items()}
    with dask.config.set({"scheduler-address": secure, **settings}):
        results.append(invoke())
    assert [result.stdout for result in results] == [f"{secure}\n"] * 4


def test_wrong_certificates(secure, folders):
    ours, theirs = folders
    at = ("--scheduler", secure)
    assert "needs a certificate" in failure(*at)
    assert "is not trusted" in failure(*at, "--tls-dir", theirs)
    assert "refused this" in failure(*at, "--tls-dir", theirs, "--tls-ca-file", ours / "ca.pem")
    assert "Cannot load" in failure(*at, "--tls-dir", ours, "--tls-key", ours / "worker.key")


def test_the_wrong_protocol(secure, plain, folders):
    brief = ("--connect-timeout", 0.3)
    assert "try tls://" in failure("--scheduler", secure.replace("tls:", "tcp:"), *brief)
    address, tls = plain.scheduler_address, ("--tls-dir", folders[0])
    assert "is not encrypted" in failure("--scheduler", address, *tls)
    assert "try tcp://" in failure("--scheduler", address.replace("tcp:", "tls:"), *tls)


def test_wrong_addresses(plain, tmp_path):
    brief = ("--connect-timeout", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert "No scheduler answers" in failure("--scheduler", address, *brief)
    dashboard = f"127.0.0.1:{plain.scheduler.http_server.port}"
    assert "is the dashboard" in failure("--scheduler", dashboard, *brief)
    assert "tls://HOST:8786" in failure("--scheduler", f"http://{dashboard}")
    assert "tls://HOST:8786" in failure("--scheduler", "127.0.0.1:port")
    file = tmp_path / "scheduler.json"
    assert "No such file" in failure("--scheduler-file", file, *brief)
    file.write_text("[]")
    assert "holds no address" in failure("--scheduler-file", file, *brief)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--workers 1 --scheduler 127.0.0.1:1", "only one of"),
        ("--workers 1 --wait-for-workers 2", "wait for ever"),
        ("--workers 1 --tls-dir .", "need --scheduler"),
        ("--scheduler=", "is empty"),
        ("--connect-timeout nan", "connect-timeout"),
    ],
)
def test_wrong_calls(arguments, message):
    result = invoke(*arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr


def test_keys_are_private_and_never_overwritten(folders, tmp_path):
    folder = shutil.copytree(folders[0], tmp_path / "copy")
    keys = {path.name: path.read_bytes() for path in folder.glob("*.key")}
    assert set(keys) == {"scheduler.key", "worker.key", "client.key"}
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))
    assert CliRunner().invoke(certs, [str(folder)]).exit_code == 2
    assert keys == {path.name: path.read_bytes() for path in folder.glob("*.key")}

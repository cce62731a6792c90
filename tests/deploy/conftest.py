import pytest
from click.testing import CliRunner

from dmc.cli.certs import certs as make_certs
from tests.deploy.network import Network


@pytest.fixture
def certs(tmp_path):
    assert CliRunner().invoke(make_certs, [str(tmp_path / "certs")]).exit_code == 0
    return tmp_path / "certs"


@pytest.fixture
def network(tmp_path):
    with Network(tmp_path) as network:
        yield network

import pytest
from distributed import Client

from tests.faults import runs
from tests.processes import Machines


@pytest.fixture
def machines(tmp_path):
    with Machines(tmp_path) as machines:
        yield machines


@pytest.fixture
def scheduler(machines):
    return machines.scheduler()


@pytest.fixture
def own_client(scheduler):
    """Of a scheduler that the test may harm. It has no workers yet."""
    with Client(scheduler.address, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="session")
def undisturbed():
    return runs.bits(runs.estimate())

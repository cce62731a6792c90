import dask
import pytest

from tests.checkpoint.work import Work


@pytest.fixture
def work():
    """Tasks of one block each give many moments to stop at."""
    with dask.config.set({"dmc.executor": (work := Work()), "dmc.task-seconds": 1e-12}):
        yield work


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.dmc"

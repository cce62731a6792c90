import pytest

from dmc import kernels
from dmc.kernels.loader import Obstacle, extension


@pytest.fixture(scope="module", params=[True, False], ids=["wide", "narrow"])
def loops(request):
    """The compiled module, with and without wide vectors. No loop may have failed its check."""
    module = extension()
    if isinstance(module, Obstacle) or not kernels.wanted():
        pytest.skip("The loops are turned off, or not built: run python dmc/kernels/build.py.")
    assert kernels.obstacles() == {}
    module.allow_wide_vectors(request.param)
    yield module
    module.allow_wide_vectors(True)

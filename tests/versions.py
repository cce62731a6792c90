"""Marks for cases that rest on how a given release of a library behaves."""

import pytest
import scipy
from numpy.lib import NumpyVersion


def from_scipy(version, reason):
    return pytest.mark.skipif(NumpyVersion(scipy.__version__) < version, reason=reason)

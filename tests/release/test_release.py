"""What worked with commit a9964f1, the first release, still works and gives the same results."""

import json
import pickle
import platform
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.release.calls import RESUMED, SEEDED, SWEEPS, summary
from tests.release.surface import surface

DATA = Path(__file__).parent / "data"
STORED = json.loads((DATA / "seeded.json").read_text())
SURFACE = json.loads((DATA / "surface.json").read_text())
NUMBERS = ("value", "low", "high", "std", "kurtosis")
# The files come from x86-64. Elsewhere NumPy may fuse products, which changes the last bits.
ROUNDING = 0 if platform.machine() == "x86_64" else 1e-9


def assert_as_released(result, name):
    found, stored = summary(result), dict(STORED[name])
    for number in NUMBERS:
        # A least-squares fit goes through LAPACK, whose last bits depend on the processor.
        rounding = 1e-9 if name == "controls" else ROUNDING
        np.testing.assert_allclose(found.pop(number), stored.pop(number), rtol=rounding, atol=0)
    assert found == stored


@pytest.mark.parametrize("name", STORED)
def test_a_seed_gives_the_released_result(name):
    assert_as_released((SEEDED | SWEEPS)[name](rng=1), name)


@pytest.mark.parametrize("state", ["finished", "unfinished"])
@pytest.mark.parametrize("name", RESUMED)
def test_a_released_checkpoint_ends_with_the_released_result(name, state, tmp_path):
    path, snapshots = shutil.copy(DATA / f"{name}-{state}.dmc", tmp_path), []
    result = RESUMED[name](checkpoint=path, progress=snapshots.append)
    assert_as_released(result, name)
    drawn = snapshots[-1].rate * snapshots[-1].seconds
    assert drawn == 0 if state == "finished" else 0 < drawn < 0.45 * result.n_samples


def test_a_pickled_estimate_loads():
    result = pickle.loads((DATA / "estimate.pickle").read_bytes())
    assert summary(result) == STORED["outputs"]
    assert "guaranteed at 99%" in repr(result)
    assert result.to_xarray()["value"].values.tolist() == STORED["outputs"]["value"]


@pytest.mark.parametrize("name", SURFACE["parameters"])
def test_a_released_call_still_binds(name):
    old, new = SURFACE["parameters"][name], surface()["parameters"][name]
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    assert [p for p in new if p not in old and p[2] is None and not p[1].startswith("VAR")] == []


@pytest.mark.parametrize("kind", ["members", "flags"])
def test_no_member_or_flag_is_gone(kind):
    current = surface()[kind]
    assert {name: set(old) - set(current[name]) for name, old in SURFACE[kind].items()} == {
        name: set() for name in SURFACE[kind]
    }

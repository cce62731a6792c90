"""When the loops are used, and that a run's bits do not depend on it."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest

import dmc
from dmc import kernels
from dmc.kernels.loader import Loop, Obstacle, extension, require_same
from dmc.sampling.streams import stream
from tests.cluster.test_preflight import worker_with
from tests.conftest import ROOT, run_python

pytestmark = pytest.mark.skipif(
    isinstance(extension(), Obstacle) or not kernels.wanted(),
    reason="The loops are turned off, or not built: run python dmc/kernels/build.py.",
)

CAUSES = "import dmc.kernels as k; print({loop: why.cause for loop, why in k.obstacles().items()})"


def is_compiled(rng, n):
    return np.full(n, type(rng) is not np.random.Generator)


def mixed(rng, n):
    return np.column_stack([rng.lognormal(0, 0.5, n), rng.exponential(2, n) + rng.random(n)])


def causes(folder=ROOT, before="", **env):
    done = run_python("-c", f"{before}\n{CAUSES}", cwd=folder, env=env)
    assert done.returncode == 0, done.stderr
    return eval(done.stdout)


def copy_of_dmc(folder):
    shutil.copytree(ROOT / "dmc", folder / "dmc")
    return folder / "dmc/kernels"


@pytest.mark.filterwarnings("ignore::dmc.Warning")  # The samples are a true constant.
@pytest.mark.parametrize(("setting", "used"), [(True, 1), ("on", 1), (False, 0), ("false", 0)])
def test_the_setting_reaches_a_runs_threads(setting, used):
    with dask.config.set({"dmc.compiled": setting, "dmc.threads": 2}):
        assert dmc.estimate(is_compiled, max_samples=10**6).value == used


def test_a_setting_that_is_no_switch():
    with (
        dask.config.set({"dmc.compiled": "maybe"}),
        pytest.raises(dmc.Error, match="true or false"),
    ):
        dmc.estimate(is_compiled, max_samples=10**6)


def test_allowing_holds_for_one_thread_and_one_block():
    with kernels.allowed(False), ThreadPoolExecutor(1) as pool:
        assert not is_compiled(stream(1, ()), 1)
        assert is_compiled(pool.submit(stream, 1, ()).result(), 1)
    assert is_compiled(stream(1, ()), 1)


def test_the_environment_turns_the_loops_off():
    assert causes(DASK_DMC__COMPILED="false") == dict.fromkeys(kernels.LOOPS, "setting")


def test_importing_dmc_loads_no_loop():
    code = "import sys; from dmc import *; "
    code += "print({'dmc.kernels._loops', 'dask', 'scipy'} & set(sys.modules))"
    assert run_python("-c", code).stdout == "set()\n"


def test_a_loop_that_fails_its_check_is_tried_once_and_never_used():
    checks = []

    def prepare(module):
        checks.append(module)
        require_same("zero", [0.0], [-0.0])

    loop = Loop(prepare)
    assert loop.get() is None
    assert loop.outcome() == Obstacle("differs", "zero gives other bits")
    assert len(checks) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "change"),
    [
        ("moments", "np.einsum = lambda _, columns: columns.sum(axis=0)"),
        (
            "normal quantiles",
            "import scipy.special as s; s.ndtri = lambda p, out: np.sqrt(2) * s.erfinv(2 * p - 1)",
        ),
        (
            "draws",
            "import dmc\n"
            "class Later(np.random.Generator):\n"
            "    def exponential(self, scale, size):\n"
            "        return scale * self.standard_exponential(size, method='inv')\n"
            "np.random.Generator = Later",
        ),
    ],
    ids=["einsum", "ndtri", "Generator"],
)
def test_a_library_with_other_numbers_turns_off_that_loop_alone(loop, change):
    assert causes(before=f"import numpy as np\n{change}") == {loop: "differs"}


@pytest.mark.slow
def test_changed_source_is_noticed_and_built_again(tmp_path):
    folder = copy_of_dmc(tmp_path)
    with (folder / "c/draws.c").open("a") as file:
        file.write("/* A change. */\n")
    assert set(causes(tmp_path).values()) == {"stale"}
    failed = run_python(folder / "build.py", env={"CC": str(tmp_path / "absent")})
    assert failed.returncode == 1
    assert "will run on NumPy alone" in failed.stderr
    # These flags would change the bits if they were obeyed.
    flags = "-O1 -ffp-contract=fast -fassociative-math -fno-signed-zeros -fno-trapping-math"
    assert run_python(folder / "build.py", env={"CFLAGS": flags}).returncode == 0
    assert causes(tmp_path) == {}
    assert run_python(folder / "build.py", env={"CC": "false"}).returncode == 0


@pytest.mark.slow
def test_a_cluster_with_and_without_the_loops_gives_one_answer(tmp_path):
    (copy_of_dmc(tmp_path) / "_loops.abi3.so").write_text("not a library")
    expected = dmc.estimate(mixed, abs_tol=0.002, rng=1)
    with dmc.local_cluster(1, dashboard_port=None) as client, worker_with(client, tmp_path):
        client.wait_for_workers(2)
        with dask.config.set({"dmc.task-seconds": 0.01}):
            # This sampler tells the workers apart, which the checks rightly notice.
            with pytest.warns(dmc.Warning):
                assert 0 < dmc.estimate(is_compiled, max_samples=2 * 10**8).value < 1
            found = dmc.estimate(mixed, abs_tol=0.002, rng=1)
        report = run_python("-m", "dmc", "doctor", "--scheduler", client.scheduler.address).stdout
    for name in ("value", "std", "kurtosis", "n_samples"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))
    assert "The compiled loops run on tcp://" in report
    assert "Plain NumPy runs on tcp://" in report

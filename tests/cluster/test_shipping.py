"""A packed sampler loads in a process that cannot see the user's files."""

import importlib
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

from dmc.cluster.shipping.packing import pack, unpack
from dmc.errors import ClusterError, SettingTypeError

LOADER = """
import sys
from dmc.cluster.shipping.packing import unpack
print([unpack(data)() for data in eval(sys.stdin.read())])
"""


def call_elsewhere(*packed):
    done = subprocess.run(
        [sys.executable, "-c", LOADER], input=repr(packed), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return eval(done.stdout)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Write modules to a folder that only this process can import from; give `model`."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    packages = set()

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
            del sys.modules[name]

    def write(**sources):
        forget()
        for name, source in sources.items():
            packages.add(name.partition("__")[0])
            path = tmp_path / f"{name.replace('__', '/')}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(textwrap.dedent(source))
        importlib.invalidate_caches()
        return importlib.import_module("model")

    yield write
    forget()


SEVEN = "def seven(): return 7"
PROJECTS = {
    "from import": {"model": "from side import seven\ndef f(): return seven()", "side": SEVEN},
    "module": {"model": "import side\nf = lambda: getattr(side, 'sev' + 'en')()", "side": SEVEN},
    "import in the body": {"model": "def f():\n import side\n return side.seven()", "side": SEVEN},
    "import in an inner function": {
        "model": "def f():\n def g():\n  from side import seven\n  return seven()\n return g()",
        "side": SEVEN,
    },
    "relative import in a package": {
        "model": "def f():\n import kit.outer\n return kit.outer.g()",
        "kit__outer": "def g():\n from . import inner\n return inner.seven()",
        "kit__inner": SEVEN,
    },
    "optional import": {
        "model": "def f():\n try: import side\n except ImportError: return 7",
        "side": "raise ImportError",
    },
    "modules that import each other": {
        "model": "import side\nN = 7\ndef f(): return side.g()",
        "side": "import model\ndef g(): return model.N",
    },
    "a global that a function sets": {
        "model": "import side\ndef f():\n side.load()\n return side.N",
        "side": "N = None\ndef load():\n global N\n N = 7",
    },
    "an unused lock": {
        "model": "import side\ndef f(): return side.seven()",
        "side": f"import threading\nLOCK = threading.Lock()\n{SEVEN}",
    },
    "a cached function": {
        "model": "from side import seven\ndef f(): return seven()",
        "side": f"import functools\n@functools.cache\n{SEVEN}",
    },
    "named tuples": {
        "model": "from side import *\nf = lambda: Old(3).n + New().n",
        "side": """
            import collections, typing
            Old = collections.namedtuple("Old", "n")
            class New(typing.NamedTuple):
                n: int = 4
        """,
    },
    "inheritance and a cached property": {
        "model": "from side import Model\nf = lambda: Model().seven",
        "side": """
            import abc, functools
            class Base(abc.ABC):
                @abc.abstractmethod
                def six(self): return 6
            class Model(Base):
                def six(self): return super().six()
                @functools.cached_property
                def seven(self): return self.six() + 1
        """,
    },
    "a new type and a dispatching function": {
        "model": "from side import *\ndef f() -> Id: return g(Id(1)) + g('')",
        "side": """
            import functools, typing
            Id = typing.NewType("Id", int)
            g = functools.singledispatch(lambda _: 3)
            g.register(int, lambda _: 4)
        """,
    },
    "classes": {
        "model": "from side import *\nf = Model(Kind.SEVEN)",
        "side": """
            import dataclasses, enum, typing
            T = typing.TypeVar("T")
            class Kind(enum.Enum):
                SEVEN = 7
            @dataclasses.dataclass(frozen=True)
            class Model(typing.Generic[T]):
                kind: T
                def __call__(self): return self.kind.value
        """,
    },
}


def test_projects_of_every_shape(project):
    packed = [pack(project(**sources).f) for sources in PROJECTS.values()]
    assert dict(zip(PROJECTS, call_elsewhere(*packed), strict=True)) == dict.fromkeys(PROJECTS, 7)


def test_runs_on_one_worker_keep_their_own_modules(project):
    model = "def f():\n import side\n return side.N"
    first, second = (unpack(pack(project(model=model, side=f"N = {n}").f)) for n in (1, 2))
    assert (first(), second()) == (1, 2)
    assert call_elsewhere(pack(first), pack(second)) == [1, 2]


@pytest.mark.slow
def test_numba_functions_that_recurse_and_use_a_sibling(project):
    model = project(
        model="import numba, side\n@numba.njit\ndef f(): return side.count(7) + side.N",
        side="import numba\nN = 1\n@numba.njit\ndef count(n):\n if n == 0: return 0\n"
        " return 1 + count(n - 1)",
    )
    before_compiling = pack(model.f)
    assert model.f() == 8
    assert call_elsewhere(before_compiling) == call_elsewhere(pack(model.f)) == [8]


def test_installed_packages_travel_by_name():
    assert unpack(pack([np, np.linspace, pack, textwrap])) == [np, np.linspace, pack, textwrap]


def test_threads_leave_the_registry_as_it_was(project):
    model = project(**PROJECTS["from import"])
    cloudpickle.register_pickle_by_value(model)
    try:
        with ThreadPoolExecutor(4) as pool:
            packed = list(pool.map(pack, [model.f] * 200))
        assert cloudpickle.list_registry_pickle_by_value() == {"model"}
    finally:
        cloudpickle.unregister_pickle_by_value(model)
    assert all(unpack(data) is not model.f and unpack(data)() == 7 for data in packed)


def test_what_cannot_be_pickled_is_named():
    lock = threading.Lock()
    with pytest.raises(SettingTypeError, match=r"_thread\.lock.*inside the sampler"):
        pack(lambda: lock)
    assert not cloudpickle.list_registry_pickle_by_value()


def test_a_worker_of_another_version_refuses_to_load():
    with pytest.raises(ClusterError, match=r"started with dmc 9\."):
        unpack(pack(len).replace(b"dmc ", b"dmc 9.", 1))


def test_a_missing_package_is_named():
    with pytest.raises(ClusterError, match=r"nompy.*install it on every worker"):
        unpack(pack(np).replace(b"numpy", b"nompy"))


def test_a_traceback_has_its_file_and_lines_where_the_file_is_absent(project, tmp_path):
    model = project(
        model="""
        import traceback
        PASSWORD = "not for the workers"
        def f():
            def inner():
                return 1 / 0
            try:
                inner()
            except ZeroDivisionError:
                return traceback.format_exc()
        """
    )
    packed, at_home = pack(model.f), model.f()
    (tmp_path / "model.py").unlink()
    assert "return 1 / 0" in at_home
    assert call_elsewhere(packed) == [at_home]
    assert b"not for the workers" not in packed


def test_a_global_generator_becomes_the_workers_own():
    from random import gauss

    assert unpack(pack(gauss)).__self__ is gauss.__self__

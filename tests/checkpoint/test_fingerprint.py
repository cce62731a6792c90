"""A changed sampler is told from an unchanged one, and the change is named."""

import functools
import importlib
import itertools
import json
import linecache
import os
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from dmc.checkpoint.fingerprint import differences, fingerprint

HERE = Path(__file__).parent
PREAMBLE = "import dataclasses, enum, functools, math, typing\nimport numpy as np\n"


@pytest.fixture
def parts_of(tmp_path):
    numbers = itertools.count()

    def parts_of(source):
        file = tmp_path / f"model{next(numbers)}.py"
        file.write_text(PREAMBLE + source)
        namespace = {"__name__": file.stem}
        exec(compile(file.read_text(), file, "exec", dont_inherit=True), namespace)
        return json.loads(json.dumps(fingerprint(namespace["f"]).parts))

    return parts_of


def capturing(expression, imports=""):
    return f"{imports}\nv = {expression}\ndef f(rng, n): return v"


STATS = "from scipy import stats"
# Each source is tried with 1 and with 2 in the place of `@@`.
CHANGES = [
    ("def f(rng, n): return rng.random(n) + @@", "the code of sampler has changed"),
    ("def f(rng, n): return [x + @@ for x in rng.random(n)]", "the code of sampler"),
    ("f = [0, lambda rng, n: n + 1, lambda rng, n: n - 1][@@]", "the code of sampler"),
    ("def f(rng, n, a=@@): return a", "default of a was 1 and is now 2"),
    ("def f(rng, n, *, a=@@): return a", "default of a was 1 and is now 2"),
    ("f = (lambda a: lambda rng, n: a)(@@)", "sampler > a was 1 and is now 2"),
    ("K = @@\ndef g(): return K\ndef f(rng, n): return g()", "sampler > g > K was 1"),
    ("def g(): return f() + @@\ndef f(rng, n): return g()", "the code of sampler > g has"),
    ("def f(rng, n): return f.a\nf.a = @@", "sampler.a was 1"),
    ("f = functools.partial(lambda rng, n, a: a, a=@@)", "sampler > a was 1"),
    ("@functools.cache\ndef g(): return @@\nf = lambda rng, n: g()", "code of sampler > g"),
    ("class C:\n def __call__(s): return s.a\nf = C(); f.a = @@", "sampler.a was 1"),
    ("class C:\n __slots__ = 'a'\nf = C(); f.a = @@", "sampler.a was 1"),
    ("class C:\n def __call__(s): return @@\nf = C()", "code of sampler > class.__call__"),
    ("class B:\n a = @@\nclass C(B):\n def m(s): pass\nf = C().m", "base 1.a was 1"),
    ("class C:\n @property\n def a(s): return @@\nf = C()", "code of sampler > class.a"),
    ("@dataclasses.dataclass(frozen=True)\nclass C:\n a: int\nf = C(@@)", "sampler.a was 1"),
    ("class C(typing.NamedTuple):\n a: int\nf = C(@@)", "was list(1) and is now list(2)"),
    ("class C(enum.Enum):\n A = 1\n B = 2\nf = C(@@)", "was member A and is now member B"),
    (capturing("[0, np.sin, np.cos][@@]"), "was ufunc sin and is now ufunc cos"),
    (capturing("[0, math.sin, math.cos][@@]"), "was math.sin and is now math.cos"),
    (capturing("[0, np.mean, np.median][@@]"), "was numpy.mean and is now numpy."),
    (capturing("[0, 1, 1.0][@@]"), "was 1 and is now 1.0"),
    (capturing("[0, dict(a=1, b=2), dict(b=2, a=1)][@@]"), "v has changed"),
    (capturing("{'a': 1, 'g': lambda: @@}"), "code of sampler > v"),
    (capturing("{'a': @@}.get"), "sampler > v"),
    (capturing("np.where(np.arange(10**5) == 777, @@, 0)"), "v has changed"),
    (capturing("np.zeros(4).reshape(@@, -1)"), "v has changed"),
    (capturing("np.array([None, @@])"), "sampler > v"),
    (capturing("np.ma.masked_equal([1, 2], @@)"), "sampler > v"),
    (capturing("np.array([(1, @@)], np.dtype('i1,g', align=True))"), "v has changed"),
    (capturing("np.vectorize(lambda x: @@)"), "code of sampler > v"),
    (capturing("np.random.default_rng(@@)"), "sampler > v"),
    (capturing("stats.norm(0, @@)", STATS), "v.args was tuple(0, 1) and is now tuple(0, 2)"),
    (capturing("stats.norm(scale=@@).ppf", STATS), "scale was 1"),
    (capturing("[0, stats.norm, stats.cauchy][@@]()", STATS), "cauchy"),
    (capturing("stats.rv_discrete(values=([0, @@, 3], [.5, .25, .25]))()", STATS), "xk"),
    (capturing("stats.rv_histogram(([1, @@], [0, 1, 2]))", STATS), "sampler > v"),
    (capturing("stats.multivariate_normal([0, 0], @@)", STATS), "v.cov has changed"),
    (capturing("stats.dirichlet([1, @@])", STATS), "v.alpha has changed"),
    (capturing("stats.Normal(mu=@@, sigma=1) * 2", STATS), "sampler > v"),
    (capturing("sparse.eye(3).tocsr() * @@", "from scipy import sparse"), "sampler > v"),
    (capturing("pd.DataFrame({'a': [@@], 'b': ['x']})", "import pandas as pd"), "sampler > v"),
    (capturing("xr.DataArray([@@], {'x': [3]})", "import xarray as xr"), "sampler > v"),
    ("import numba\n@numba.njit\ndef f(rng, n): return @@", "code of sampler > function"),
    ("import numba\n@numba.vectorize\ndef f(x): return @@", "code of sampler > function"),
]


@pytest.mark.parametrize(("source", "phrase"), CHANGES)
def test_a_change_is_named_and_no_change_is_none(parts_of, source, phrase):
    first, again, second = (parts_of(source.replace("@@", value)) for value in "112")
    assert differences(first, again) == []
    assert phrase in "; ".join(differences(first, second))


def test_comments_layout_docstrings_and_annotations_do_not_count(parts_of):
    terse = "def f(rng, n, a=2):\n    return rng.random(n) * a"
    wordy = '''
UNUSED = 3
def f(rng: np.random.Generator, n: int, a: float = 1 + 1) -> np.ndarray:
    """Uniform samples."""
    return (  # scaled
        rng.random(n)
        * a
    )
'''
    assert differences(parts_of(terse), parts_of(wordy)) == []


@pytest.mark.parametrize(
    "source",
    [
        "import settings_\ndef f(rng, n): return settings_.RATE",
        "import settings_\ndef g(s): return s.RATE\nf = lambda: g(settings_) + settings_.SAME",
        "def f(rng, n):\n    from settings_ import RATE\n    return RATE",
    ],
)
def test_what_is_used_of_the_users_own_module_counts(parts_of, tmp_path, monkeypatch, source):
    (tmp_path / "settings_.py").write_text("RATE = SAME = OTHER = 1")
    monkeypatch.syspath_prepend(tmp_path)
    before = parts_of(source)
    module = importlib.import_module("settings_")
    module.RATE = module.OTHER = 2
    after = parts_of(source)
    del sys.modules["settings_"]
    found = "; ".join(differences(before, after))
    assert "settings_.RATE was 1 and is now 2" in found
    assert ("OTHER" in found) == ("g(settings_)" in source)  # handed on, any of it may be used


def test_the_code_that_runs_counts_and_not_a_file_edited_since(tmp_path):
    file = tmp_path / "model.py"
    file.write_text("def f(rng, n): return 1")
    old = runpy.run_path(file)["f"]
    before = fingerprint(old).parts
    file.write_text("def f(rng, n): return 22")
    linecache.checkcache()
    assert differences(before, fingerprint(old).parts) == []
    assert differences(fingerprint(old).parts, fingerprint(runpy.run_path(file)["f"]).parts)


def test_code_without_a_source_is_compared_by_its_bytecode():
    one, again, two = (fingerprint(eval(f"lambda: dict(a={x})", {})).parts for x in (1, 1, 2))
    other_keyword = fingerprint(eval("lambda: dict(b=1)", {})).parts
    assert differences(one, again) == []
    assert differences(one, two) == differences(one, other_keyword) != []
    (phrase,) = differences({"sampler": ["cpython-399 #0"]}, one)
    assert "only cpython-399 can recognise it" in phrase


def test_use_does_not_change_a_fingerprint():
    from scipy import stats

    class Model:
        laws = (stats.gamma(2), stats.Normal(mu=1, sigma=2), stats.multivariate_normal([0, 1]))

        @functools.cached_property
        def scale(self):
            return self.laws[0].rvs() + self.laws[1].mean() + self.laws[2].rvs()[0]

    model = Model()
    before = fingerprint(model).parts
    assert model.scale != 0
    assert differences(before, fingerprint(model).parts) == []


def test_a_large_tangle_of_objects_has_a_small_fingerprint():
    class Node:
        pass

    nodes = [Node() for _ in range(3000)]
    for i, node in enumerate(nodes):
        node.weight, node.next = i, nodes[i - 1]
    before = fingerprint(nodes[0]).parts
    nodes[1].weight = -1
    assert len(json.dumps(before)) < 100_000
    assert differences(before, fingerprint(nodes[0]).parts)


def test_what_cannot_be_inspected_is_listed_and_text_is_not_stored():
    lock, stream, password = threading.Lock(), (x for x in "ab"), "hunter2"
    parts, opaque = fingerprint(lambda: (lock, stream, password))
    assert opaque == ["sampler > stream (generator)"]
    assert password not in json.dumps(parts)


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_a_stored_fingerprint_is_recognised_in_a_new_process(hash_seed):
    """The stored one was made by Python 3.11. If this fails, old checkpoints are refused."""
    output = subprocess.check_output(
        [sys.executable, HERE / "data" / "varied_sampler.py"],
        env=os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": str(HERE.parents[1])},
    )
    stored = json.loads((HERE / "data" / "varied_sampler.json").read_text())
    assert differences(stored, json.loads(output)) == []


def test_the_state_of_pythons_global_generator_does_not_count():
    from random import gauss

    def sampler(rng, n):
        return gauss()

    before = fingerprint(sampler)
    gauss()
    assert fingerprint(sampler) == before

"""The compiled generator cannot be told from NumPy's by its numbers, state or errors."""

import contextlib
import copy
import inspect
import pickle
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dmc.sampling.streams import numbers_drawn, stream, stream_code
from tests.conftest import run_python

pytestmark = pytest.mark.usefixtures("loops")

SIGNATURES = {
    "random": ("size", "dtype", "out"),
    "uniform": ("low", "high", "size"),
    "standard_normal": ("size", "dtype", "out"),
    "normal": ("loc", "scale", "size"),
    "lognormal": ("mean", "sigma", "size"),
    "standard_exponential": ("size", "dtype", "method", "out"),
    "exponential": ("scale", "size"),
}


def pair(seed=1):
    """A stream, and what the code that an error prints makes of the same seed."""
    ours, numpys = stream(seed, (2, 3)), eval(stream_code(seed, (2, 3)))
    assert type(ours) is not type(numpys) is np.random.Generator
    return ours, numpys


def state(rng):
    return repr(rng.bit_generator.state)


def read_only():
    array = np.zeros(3)
    array.flags.writeable = False
    return array


class Subarray(np.ndarray):
    pass


# These are functions, because each generator needs an array of its own.
OUTS = [
    lambda: None,
    lambda: np.zeros(300),
    lambda: np.zeros(()),
    lambda: np.zeros((0, 3)),
    lambda: np.zeros((2, 3)),
    lambda: np.zeros((2, 3), order="F"),
    lambda: np.zeros(6)[::2],
    lambda: np.zeros(3)[::-1],
    lambda: np.zeros(3, dtype=np.float32),
    lambda: np.zeros(3, dtype=np.int64),
    lambda: np.zeros(3, dtype=">f8"),
    lambda: np.zeros(3, dtype="M8[s]"),
    lambda: np.zeros(25, dtype=np.uint8)[1:].view(float),
    lambda: np.zeros(3).view(Subarray),
    lambda: [0.0],
    read_only,
]
ODD_NUMBERS = [0, -0.0, 2**53 + 1, 2**63, -(2**70), 10**400, True, None, "1", 1j, Fraction(1, 3)]
ODD_NUMBERS += [np.float64(0.7), np.float32(0.7), np.int8(2), np.array(2.0), [1, 2, 3], 1.7e308]
ODD_SIZES = [None, (), (2, 3), [3], (0, 2), -1, 2.0, True, "3", np.int64(3), np.array([2, 3])]
NUMBERS = st.floats(0, 5) | st.integers(-3, 9) | st.floats() | st.sampled_from(ODD_NUMBERS)
VALUES = {
    "size": st.integers(0, 700) | st.sampled_from([*ODD_SIZES, 2**62, (1,) * 70]),
    "dtype": st.sampled_from([float, np.float64, np.float32, "d", np.dtype(float), int, None]),
    "method": st.sampled_from(["zig", "inv", "other", None]),
    "out": st.sampled_from(OUTS),
}
OTHER_CALLS = [
    ("integers", (10,), {"dtype": np.uint32}),  # leaves half a word in the generator's buffer
    ("random", (3, np.float32), {}),
    ("gamma", (2.0,), {"size": 3}),
    ("random", (1, float, None, 4), {}),
    ("normal", (0, 1, 2, 3, 4), {}),
    ("normal", (0,), {"loc": 1}),
    ("uniform", (), {"scale": 1}),
]


@st.composite
def calls(draw):
    name = draw(st.sampled_from(list(SIGNATURES)))
    values = {each: draw(VALUES.get(each, NUMBERS)) for each in SIGNATURES[name]}
    positional = [values.pop(each) for each in SIGNATURES[name][: draw(st.integers(0, 4))]]
    return name, positional, {each: values[each] for each in values if draw(st.booleans())}


def outcome(rng, name, positional, keywords):
    def made(value):
        return value() if inspect.isfunction(value) else value

    positional, keywords = list(map(made, positional)), {k: made(v) for k, v in keywords.items()}
    try:
        with warnings.catch_warnings(action="error"):
            result = getattr(rng, name)(*positional, **keywords)
    except Exception as error:
        return type(error), str(error), state(rng)
    array = np.asarray(result)
    is_out = any(result is value for value in [*positional, *keywords.values()] if array.ndim)
    return (
        type(result),
        is_out,
        array.dtype,
        array.shape,
        array.strides,
        array.tobytes(),
        state(rng),
    )


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 2**53), st.lists(calls() | st.sampled_from(OTHER_CALLS), max_size=8))
def test_any_sequence_of_calls(seed, sequence):
    ours, numpys = pair(seed)
    for call in sequence:
        assert outcome(ours, *call) == outcome(numpys, *call)


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_odd_argument_by_itself(name):
    ours, numpys = pair()
    numbers = [*ODD_NUMBERS, np.nan, np.inf, -np.inf, -1.0, 5e-324]
    odd = {"size": ODD_SIZES, "out": OUTS, "dtype": [float, "f"], "method": ["zig", "inv"]}
    for parameter in SIGNATURES[name]:
        for value in odd.get(parameter, numbers):
            for more in ({}, {"size": 3}):
                call = name, (), more | {parameter: value}
                assert outcome(ours, *call) == outcome(numpys, *call), call


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_long_draw_that_reaches_the_tails(name):
    ours, numpys = pair()
    assert np.array_equal(getattr(ours, name)(size=10**6), getattr(numpys, name)(size=10**6))
    assert numbers_drawn(ours) == numbers_drawn(numpys) >= 10**6


@pytest.mark.parametrize("name", ["standard_normal", "normal", "random", "standard_exponential"])
@pytest.mark.parametrize("word", [0, 1, 0x100, 0x102, 0x301, 2**64 - 1, 2**64 - 256, 2**64 - 2048])
def test_words_that_chance_would_never_give(name, word):
    """Among them are zeros of both signs, and the last position of the base layer."""
    results = []
    for rng in pair():
        chosen = {"state": np.array([word, 0, 12345, 0], dtype=np.uint64)}
        rng.bit_generator.state = rng.bit_generator.state | {"state": chosen}
        results.append(outcome(rng, name, (), {"size": 3}))
    assert results[0] == results[1]


def test_half_a_word_waits_in_the_buffer():
    ours, numpys = pair()
    for rng in ours, numpys:
        rng.random(dtype=np.float32)
        rng.standard_normal(1000)
        assert rng.bit_generator.state["has_uint32"]
    assert ours.random(dtype=np.float32) == numpys.random(dtype=np.float32)


def test_it_passes_for_numpys_generator():
    ours, numpys = pair()
    assert isinstance(ours, np.random.Generator)
    assert str(ours) == repr(ours).split(" at ")[0] == "Generator(SFC64)"
    assert np.random.default_rng(ours) is ours
    for name, parameters in SIGNATURES.items():
        assert tuple(inspect.signature(getattr(ours, name)).parameters) == parameters
    drawn = [
        [*stats.t(3).rvs(5, random_state=rng), *stats.Normal().sample(5, rng=rng)]
        for rng in (ours, numpys)
    ]
    assert drawn[0] == drawn[1]


def test_children_and_copies_are_compiled_too():
    ours, numpys = pair()
    for child, expected in zip(ours.spawn(2), numpys.spawn(2), strict=True):
        assert type(child) is type(ours)
        assert child.normal() == expected.normal()
    deep, shallow = copy.deepcopy(ours), copy.copy(ours)
    assert type(deep) is type(shallow) is type(ours)
    assert numbers_drawn(deep) == 2
    assert deep.random() == shallow.random() == numpys.random()
    assert state(ours) == state(numpys)


def test_another_bit_generator_is_left_to_numpy():
    ours = type(pair()[0])(np.random.PCG64(1))
    assert np.array_equal(ours.normal(size=9), np.random.default_rng(1).normal(size=9))


def test_a_pickle_loads_without_dmc():
    ours, _ = pair()
    ours.normal(size=5)
    code = (
        f"import pickle, sys; sys.modules['dmc'] = None; rng = pickle.loads({pickle.dumps(ours)})"
    )
    assert run_python("-c", f"{code}; print(rng.normal())").stdout == f"{ours.normal()}\n"


def test_it_waits_for_the_bit_generators_lock():
    ours, _ = pair()
    with ThreadPoolExecutor(1) as pool:
        with ours.bit_generator.lock:
            waiting = pool.submit(ours.standard_normal, 1000)
            with pytest.raises(TimeoutError):
                waiting.result(0.05)
            assert numbers_drawn(ours) == 0
        assert len(waiting.result()) == 1000


def test_threads_that_share_it_lose_and_repeat_nothing():
    ours, numpys = pair()
    together = threading.Barrier(4)

    def draw(_):
        together.wait()
        return [ours.standard_normal(5000) for _ in range(10)]

    with ThreadPoolExecutor(4) as pool:
        drawn = np.sort(list(pool.map(draw, range(4))), axis=None)
    assert np.array_equal(drawn, np.sort(numpys.standard_normal(200_000)))


def test_no_call_leaks():
    ours, _ = pair()
    out, scale = np.zeros(3), np.ones(3)
    held = ours, ours.bit_generator, ours.bit_generator.lock, ours.bit_generator.capsule, out, scale
    before = list(map(sys.getrefcount, held))
    tracemalloc.start()
    memory = []
    for _ in range(3):  # The first round fills Python's own caches.
        for _ in range(2100):
            ours.random(), ours.random(out=out), ours.normal(size=3), ours.normal(0, scale=scale)
            with contextlib.suppress(TypeError):
                ours.random(out, scale=scale)
        memory.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert list(map(sys.getrefcount, held)) == before
    # A leak shows in every round. A table of Python's own, such as of its names, moves only once.
    assert min(np.diff(memory)) < 20_000


@pytest.mark.slow
def test_numba_draws_from_the_same_stream():
    numba = pytest.importorskip("numba")
    compiled = numba.njit(lambda rng: (rng.normal(), rng))
    ours, numpys = pair()
    for _ in range(2):
        value, returned = compiled(ours)
        assert (value, returned) == (compiled(numpys)[0], ours)
        assert np.array_equal(ours.normal(size=300), numpys.normal(size=300))
    assert len(compiled.signatures) == 1

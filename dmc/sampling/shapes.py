"""The usual mistakes in the shape of a batch, each with the line that mends it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmc.errors import SampleError

MOST_OUTPUTS = 1_000_000

_BROADCAST = (
    "An array of shape (n, 1) has met one of shape (n,), and NumPy has broadcast them to (n, n)."
)
ONE_POINT = (
    "Write x[:, j] for coordinate j, use NumPy's functions, and give sums axis=1. For a function "
    "g of one point, pass dmc.vectorize(g)."
)


def check_width(n_outputs: int) -> None:
    if n_outputs > MOST_OUTPUTS:
        raise SampleError(
            f"One sample has {n_outputs:,} outputs, and the limit is {MOST_OUTPUTS:,}. Return only "
            "the numbers whose means you need, or estimate them in several runs."
        )


def wrong_shape(returned: Any, shape: tuple[int, ...], n: int) -> SampleError:
    """The error for a sampler's result of this shape, which is neither (n,) nor (n, k)."""
    if advice := _rearrangement(returned, shape, n):
        return SampleError(f"Asked for {n} samples, the sampler returned {advice}")
    hint = (
        " If it makes one sample a call, write it as f(rng) and pass dmc.vectorize(f), or as "
        "f(seed) and pass dmc.from_seed(f)."
    )
    return SampleError(
        f"Asked for {n} samples, the sampler returned shape {shape}. Return shape ({n},), or "
        f"({n}, k) for k outputs.{hint * (not shape)}"
    )


def broadcast(n: int) -> SampleError:
    return SampleError(
        f"Asked for {n} samples, the sampler returned shape ({n}, {n}): the shape of one sample "
        f"changed with n. {_BROADCAST} Write a[:, 0] * b in place of a * b, or draw with size=n "
        "in place of size=(n, 1)."
    )


def check_integrand_shape(returned: Any, x: np.ndarray, evaluate: Callable[[Any], Any]) -> None:
    """Refuse what is not a value, or a row of values, for each point. None passes.

    A square result may be n outputs or an accident, so `evaluate` is tried on other points.
    """
    n, shape = len(x), _shape_of(returned)
    given = f"Given x of shape {x.shape}, a point in each row, the integrand returned"
    if shape == (n, n) and n > 1:
        count = 3 if n == 2 else 2
        again = evaluate(x[np.arange(count) % n])
        if _shape_of(again) == (count, count):
            raise SampleError(
                f"{given} shape {shape}, with as many outputs as points. {_BROADCAST} Write "
                "x[:, 0] for the coordinate everywhere, also in one dimension: "
                "x[:, 0] * np.exp(-x[:, 0]), not x * np.exp(-x[:, 0])."
            )
        if advice := _rearrangement(again, _shape_of(again), count):
            raise SampleError(f"Given {count} points, the integrand returned {advice}")
    elif returned is not None and (len(shape) not in (1, 2) or shape[0] != n):
        usual = f"shape {shape}. Return ({n},), or ({n}, k) for k outputs. {ONE_POINT}"
        raise SampleError(f"{given} {_rearrangement(returned, shape, n) or usual}")


def _shape_of(returned: Any) -> tuple[int, ...]:
    """A list goes by its first item, so that a long or ragged one need not be converted."""
    if isinstance(returned, list | tuple):
        return (len(returned), *(_shape_of(returned[0]) if returned else ()))
    return np.shape(returned)


def _rearrangement(returned: Any, shape: tuple[int, ...], n: int) -> str:
    """What was returned and what to write, if the right numbers are there in the wrong order."""
    if len(shape) > 2 and shape[0] == n:
        return (
            f"shape {shape}, an array of shape {shape[1:]} for each. Outputs are the columns of "
            "an (n, k) array: return values.reshape(len(values), -1)."
        )
    if len(shape) != 2 or shape[1] != n or shape[0] in (0, n):
        return ""
    if isinstance(returned, list | tuple):
        return (
            f"a {type(returned).__name__} of {shape[0]} arrays. Outputs are columns: return "
            'np.column_stack([a, b]), or name them with {"a": a, "b": b}.'
        )
    return (
        f"shape {shape}, with a row for each output. Outputs are columns: return values.T, or "
        "build it with np.column_stack."
    )

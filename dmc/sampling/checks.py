"""What a batch must be before it is averaged. A fault is an error: no sample is ever dropped."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dmc.errors import SampleError
from dmc.reductions.moments import Moments
from dmc.sampling import shapes
from dmc.values import Samples, every

_LARGEST = 1e300  # This leaves room for sums and differences.


def as_samples(returned: Any, n: int, shape: tuple[int, ...] | None) -> Samples:
    """What the sampler returned, as a real array of shape (n,) + `shape`, if that is known."""
    samples = returned if type(returned) is np.ndarray else _to_array(returned)
    if samples.dtype.kind not in "biuf":
        raise SampleError(_not_real(samples))
    if samples.ndim not in (1, 2) or len(samples) != n or not samples.size:
        raise shapes.wrong_shape(returned, samples.shape, n)
    if shape is None:
        shapes.check_width(samples.size // n)
    elif samples.shape[1:] != shape:
        follows_n = bool(shape) and samples.shape == (n, n)
        raise shapes.broadcast(n) if follows_n else changed_shape(shape, samples.shape[1:])
    return samples if samples.itemsize <= 8 else samples.astype(float)


def changed_shape(before: tuple[int, ...], now: tuple[int, ...]) -> SampleError:
    return SampleError(
        f"The shape of one sample changed from {before} to {now}. Return the same number of "
        "outputs on every call, as the columns of an (n, k) array."
    )


def check_finite(samples: Samples, moments: Moments, names: Sequence[str] = ()) -> None:
    """A bad sample shows in the moments, so good batches cost no pass of their own."""
    if every(abs(moments.mean) + moments.spread < _LARGEST):
        return
    if np.isfinite(samples).all():
        largest = np.abs(samples) == np.abs(samples).max()
        raise SampleError(
            f"{_culprit(samples, largest, names)}, which is too large to add up. "
            "Scale the samples down, below 1e300."
        )
    raise SampleError(
        f"{_culprit(samples, ~np.isfinite(samples), names)}. Dropping it would bias the result: "
        "make the sampler return a finite number for every draw. For a quantile, a number such as "
        "1e99 can stand for an infinity."
    )


def check_range(
    samples: Samples, low: float, high: float, note: str, names: Sequence[str] = ()
) -> None:
    if samples.dtype == bool and low <= 0 and high >= 1:
        return
    # A float32 sample is compared with the bounds at its own precision, as NumPy does.
    with np.errstate(over="ignore"):
        if samples.min() >= low and (high == math.inf or samples.max() <= high):
            return
        culprit = _culprit(samples, (samples < low) | (samples > high), names)
    raise SampleError(
        f"{culprit}, outside the method's range [{low:g}, {high:g}].{note} Declare the true range, "
        "or use dmc.Rounds(), which needs none."
    )


def repeated_batches() -> SampleError:
    return SampleError(
        "The sampler returns the same batch again and again, so it seeds itself. Draw from the "
        "rng that it is given, and fix the run's seed with dmc's rng= or --seed. If it seeds "
        "another generator from rng, choose among more seeds, as with rng.integers(2**63). Seed "
        "one in that way too in place of a copy of rng, which leaves rng where it was."
    )


def _to_array(returned: Any) -> Samples:
    parts = returned if isinstance(returned, list | tuple) else [returned]
    if parts is returned and parts and isinstance(parts[0], list | tuple | np.ndarray):
        # A sample that is far too wide is refused before it is copied.
        shapes.check_width(np.size(parts[0]) if isinstance(parts[0], np.ndarray) else len(parts[0]))
    for row, part in enumerate(parts):
        if hasattr(part, "mask") and np.ma.is_masked(part):
            first = np.argwhere(np.atleast_1d(np.ma.getmaskarray(part)))[0]
            place = _place(first if part is returned else [row, *first[: np.ndim(part)]])
            raise SampleError(
                f"{place} is masked. Dropping it would bias the mean: fill in the value that "
                "such a draw should count as, with .filled(value)."
            )
    try:
        return np.asarray(returned)
    except (ValueError, TypeError) as error:
        raise SampleError(
            f"The sampler's result is not an array of shape (n,) or (n, k): {error} For several "
            "outputs return np.column_stack([a, b]), where each has one number for each sample."
        ) from None


def _not_real(samples: Samples) -> str:
    if samples.dtype.kind == "c":
        return (
            "The samples are complex. Return the two parts as two outputs: "
            "np.column_stack([z.real, z.imag])."
        )
    if samples.ndim == 0 and samples.item() is None:
        return "The sampler returned None. Add a return statement that gives the samples."
    if samples.ndim == 0 and isinstance(samples.item(), Iterator):
        return "The sampler returned an iterator, such as a generator. Return list(…) of it."
    found = f"The samples have dtype {samples.dtype}"
    if samples.dtype == object and samples.ndim in (1, 2):
        odd = np.vectorize(lambda x: not isinstance(x, int | float), otypes=[bool])(samples)
        found = _culprit(samples, odd) if odd.any() else found
    return f"{found}. Return real numbers or bools, converted with .astype(float) if need be."


def _culprit(samples: Samples, faulty: Samples, names: Sequence[str] = ()) -> str:
    index = np.argwhere(faulty)[0]
    return f"{_place(index, names)} is {samples[tuple(index)]!s}"


def _place(index: Any, names: Sequence[str] = ()) -> str:
    column = index[1] if len(index) > 1 else 0
    if names and column < len(names):
        return f"Output {names[column]!r} of sample {index[0]} of a batch"
    output = f"Output {column} of sample" if len(index) > 1 else "Sample"
    return f"{output} {index[0]} of a batch"

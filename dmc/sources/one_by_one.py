"""Samplers made from functions that give one sample a call: `vectorize` and `from_seed`."""

import copy
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dmc import settings
from dmc.errors import SettingError, SettingTypeError
from dmc.sampling.source import Abandoned
from dmc.sources.keywords import Keywords

_MOST_BITS = 256
_IMMUTABLE = {float, int, bool, tuple, np.float64, np.int64, np.bool_}


@dataclass(frozen=True)
class Vectorized:
    """As a sampler it calls `function(rng)` n times, and as an integrand once for each point."""

    function: Callable[..., Any]

    # Such functions are slow, so short blocks cost nothing and balance a cluster well.
    batch_size: ClassVar[int] = 32
    argument: ClassVar[str] = "rng"
    hint: ClassVar[str] = ""  # for a function that cannot be called with that argument

    def __call__(self, rng_or_x: Any, n: int | None = None, /, **parameters: Any) -> list[Any]:
        if n is None and isinstance(rng_or_x, np.random.Generator):
            raise TypeError("A sampler takes (rng, n), but it was not given n.")
        arguments = rng_or_x if n is None else [rng_or_x] * n
        return [self._one(argument, parameters) for argument in arguments]

    def _one(self, argument: Any, parameters: dict[str, Any]) -> Any:
        if self.is_over():
            raise Abandoned
        return _detached(self.function(argument, **parameters))

    def is_over(self) -> bool:
        return False

    def until(self, stop: threading.Event) -> "Vectorized":
        """The same, but it gives up between two samples once the run is over."""
        stoppable = copy.copy(self)
        # It is no field, as it belongs to one task and must stay out of checkpoints.
        object.__setattr__(stoppable, "is_over", stop.is_set)
        return stoppable

    def cautions(self, n_samples: int) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True)
class FromSeed(Vectorized):
    """Calls `function(seed)` with independent seeds, so the samples are independent too."""

    bits: int = 31

    argument: ClassVar[str] = "seed"
    hint: ClassVar[str] = " from_seed passes the seed as the first argument."

    def __call__(self, rng: Any, n: int | None = None, /, **parameters: Any) -> list[Any]:
        if n is None:
            raise _no_integrand()
        function, is_over, samples = self.function, self.is_over, []
        if parameters:
            function = partial(function, **parameters)
        for seed in self._seeds(rng, n):
            if is_over():
                raise Abandoned
            try:
                sample = function(seed)
            except Exception as error:
                error.add_note(f"The seed was {seed}.")
                raise
            samples.append(sample if type(sample) in _IMMUTABLE else _detached(sample))
        return samples

    def _seeds(self, rng: "np.random.Generator", n: int) -> list[int]:
        """The leading bits of the stream's words, which no release of NumPy will change."""
        words = -(-self.bits // 64)
        raw, unused = rng.bit_generator.random_raw(n * words), 64 * words - self.bits
        if words == 1:
            return (raw >> unused).tolist()
        rows = raw.astype(">u8").reshape(n, words)
        return [int.from_bytes(row.tobytes()) >> unused for row in rows]

    def check(self, keywords: Keywords, parameters: Mapping[str, Any]) -> None:
        """Refuse a model such as f(customers=100, seed=0), which would get the seed as a size."""
        is_elsewhere = "seed" in keywords.types and "seed" not in parameters
        if is_elsewhere and "seed" not in "".join(keywords.positional).lower():
            raise SettingTypeError(
                "from_seed passes the seed as the first argument, but the model takes 'seed' later "
                "or by keyword only. Pass dmc.from_seed(lambda seed, **others: "
                "model(seed=seed, **others))."
            )

    def cautions(self, n_samples: int) -> tuple[str, ...]:
        if 100 * n_samples <= 1 << self.bits:
            return ()
        return (
            f"The run drew {n_samples:,} seeds, over a hundredth of the {1 << self.bits:,} that "
            f"bits={self.bits} allows. The interval is for the mean over those seeds, which at "
            "this precision may differ from the model's own. If the model takes larger seeds, "
            f"pass dmc.from_seed(f, bits={63 if self.bits < 63 else _MOST_BITS}).",
        )


def integrand_itself(integrand: Callable[..., Any]) -> Callable[..., Any]:
    """The user's own function, whose signature says which keywords the integrand takes."""
    if isinstance(integrand, FromSeed):
        raise _no_integrand()
    return integrand.function if isinstance(integrand, Vectorized) else integrand


def _no_integrand() -> SettingTypeError:
    return SettingTypeError(
        "from_seed makes a sampler of (rng, n), which is not an integrand. Pass it to "
        "dmc.estimate, with no domain."
    )


def _detached(sample: Any) -> Any:
    """A simulator may fill and return the same array, dict or record on every call."""
    if type(sample) in _IMMUTABLE:
        return sample
    if type(sample) is dict or isinstance(sample, Mapping):
        return dict(sample)
    if isinstance(sample, list | np.ndarray | np.void) or hasattr(type(sample), "iloc"):
        return sample.copy()
    return copy.copy(sample) if hasattr(sample, "__dataclass_fields__") else sample


def vectorize(f: Callable[..., Any]) -> Callable[..., Any]:
    """Make a sampler from a function that gives one sample a call, or an integrand likewise.

    Parameters
    ----------
    f
        ``f(rng, **parameters)`` returns a number, a sequence of k numbers, or named numbers such
        as a dict. For `integrate`, ``f(x, **parameters)`` gets one point, of shape (d,).

    Examples
    --------
    >>> roll = dmc.vectorize(lambda rng: rng.integers(1, 7))
    >>> dmc.estimate(roll, abs_tol=0.1, method=dmc.Bounded(1, 6)).status
    'met'
    """
    if not callable(f):
        raise SettingTypeError(f"vectorize takes a function f(rng), not {f!r}.")
    return Vectorized(f)


def from_seed(f: Callable[..., Any], *, bits: int = 31) -> Callable[..., Any]:
    """Make a sampler from a simulator that takes a seed and gives one sample.

    The simulator may seed and use the global generators of `random` and `numpy.random`. Its calls
    then take turns within a process, so give it a cluster to use several cores.

    Parameters
    ----------
    f
        ``f(seed, **parameters)`` returns a number, a sequence of k numbers, or named numbers such
        as a dict. All of its randomness must come from the seed, which is a Python int.
    bits
        Seeds are drawn independently from 0 to 2**bits − 1, and the estimate is of the mean over
        all of them. The default suits any program that takes a signed 32-bit seed. A run that
        draws more than a hundredth of their number warns.

    Examples
    --------
    >>> import random
    >>> def roll(seed):
    ...     random.seed(seed)
    ...     return random.randint(1, 6)
    >>> dmc.estimate(dmc.from_seed(roll), abs_tol=0.2, method=dmc.Bounded(1, 6)).status
    'met'
    """
    if not callable(f):
        raise SettingTypeError(f"from_seed takes a function f(seed), not {f!r}.")
    if isinstance(f, Vectorized):
        raise SettingTypeError("from_seed takes the function f(seed) itself, not yet wrapped.")
    bits = settings.whole("bits", bits)
    if bits > _MOST_BITS:
        raise SettingError(f"bits is the length of a seed, at most {_MOST_BITS}, not {bits}.")
    return FromSeed(f, bits)

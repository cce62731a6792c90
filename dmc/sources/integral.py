"""An integrand as a source: at independent points, in replicates, or along one sequence."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dmc.errors import SampleError
from dmc.methods.quasi_standard_error import QuasiStandardError
from dmc.rules.protocol import PROBE_SIZE, Goal, Method, Rule
from dmc.rules.replicates import replicated
from dmc.sampling.checks import as_samples
from dmc.sampling.source import Binding, Drawer
from dmc.sources.domains.kinds import Domain
from dmc.sources.keywords import Keywords
from dmc.sources.point_sets import PointSet
from dmc.sources.sampler import Source, check_call
from dmc.values import Samples

_VECTORISE = (
    "Write x[:, j] for coordinate j, use NumPy's functions, and give sums axis=1. For a function "
    "g of one point, pass lambda x: np.apply_along_axis(g, 1, x)."
)


@dataclass(frozen=True)
class Integral(Source):
    """A sample is the integrand at an independent point, times the domain's volume."""

    domain: Domain

    uses_rng: ClassVar[bool] = False  # the user's function never sees it

    def bind(self, binding: Binding) -> Drawer:
        return lambda rng, n, position: self.evaluate(self.domain.draw(rng, n), binding.parameters)

    def assumption(self, method: Method, goal: Goal) -> str:
        scaled = f" A sample is the integrand times the box's volume, {self.domain.volume:g}."
        return method.assumption(goal) + scaled * (self.domain.volume != 1)

    def width(self, tuning: Mapping[str, Any]) -> int:
        return self.domain.dimension

    def keywords(self) -> Keywords:
        return Keywords.of(self.function, 1)

    def check(self, parameters: Mapping[str, Any]) -> None:
        if parameters:
            self.keywords().check(parameters)
        hint = (
            " An integrand takes one array of shape (n, d), whose column x[:, j] is coordinate j."
        )
        check_call(self.function, ("x",), parameters, hint)

    def evaluate(self, coordinates: np.ndarray, parameters: Mapping[str, Any]) -> Samples:
        x = coordinates.T
        try:
            returned = self.function(x, **parameters)
        except (TypeError, ValueError, IndexError) as error:
            if len(x) <= PROBE_SIZE:  # it failed at once, as a function of one point would
                error.add_note(f"The integrand was given x of shape {x.shape}. {_VECTORISE}")
            raise
        values = _checked(returned, x)
        volume = self.domain.volume
        return values if volume == 1 else np.multiply(values, volume, dtype=float)


@dataclass(frozen=True)
class QuasiIntegral(Integral):
    """Low-discrepancy points. A draw's tuning says what a sample is:

    {"points": n}  the mean over the first n points, under a shift of its own
    {"start": i}   one point of the run's one shifted sequence, counting from point i
    neither        one independent point
    """

    points: PointSet
    sized_for: Method  # the user's, also when a plan draws in its place

    def bind(self, binding: Binding) -> Drawer:
        if not {"points", "start"} & binding.tuning.keys():
            return super().bind(binding)
        shared = np.random.default_rng(binding.shared_seed())
        points = self.points.scrambled(shared)

        def values(shifts: np.ndarray, start: int, n: int) -> Samples:
            unit = points.points(start, n, shifts)
            return self.evaluate(self.domain.from_unit(unit), binding.parameters)

        if "start" in binding.tuning:
            shift, start = points.shifts(shared, 1), binding.tuning["start"]
            return lambda rng, n, position: values(shift, start + position, n)
        size = binding.tuning["points"]
        return lambda rng, n, position: _replicate_means(
            partial(values, points.shifts(rng, n)), n, size, max(binding.batch // n, 1)
        )

    def rule(self, method: Method, goal: Goal) -> Rule:
        if isinstance(method, QuasiStandardError):
            return method.rule(goal, self.points.size)
        return replicated(method, self.sized_for, goal)

    def assumption(self, method: Method, goal: Goal) -> str:
        if isinstance(method, QuasiStandardError):
            return method.assumption(goal)
        sample = f"the integral's estimate from one random shift of the {self.points.name} points"
        return f"{method.assumption(goal)} A sample is {sample}."


def _replicate_means(
    values: Callable[[int, int], Samples], count: int, size: int, most: int
) -> Samples:
    """Average `size` values under each of `count` shifts, asking for `most` of each at a time."""
    step = min(size, 1 << most.bit_length() - 1)
    means = []
    for start in range(0, size, step):
        part = values(start, step)
        means.append(_mean(part.reshape(count, step, *part.shape[1:])))
    return _mean(np.stack(means, axis=1))


def _mean(groups: Samples) -> Samples:
    # Rounding must not carry a mean outside the values' range, which a method may check.
    means = np.einsum("ij...->i...", groups, dtype=float) / groups.shape[1]
    return means.clip(groups.min(), groups.max())


def _checked(returned: Any, x: np.ndarray) -> Samples:
    n, dimension = x.shape
    if n == 1 and np.isscalar(returned):  # as SciPy's densities give for a single row
        returned = [returned]
    shape = (len(returned),) if isinstance(returned, list | tuple) else np.shape(returned)
    if returned is not None and (len(shape) not in (1, 2) or shape[0] != n):
        raise SampleError(
            f"Given x of shape {x.shape}, a point in each row, the integrand returned shape "
            f"{shape}. Return ({n},), or ({n}, k) for k outputs with np.column_stack. {_VECTORISE}"
        )
    values = as_samples(returned, n, None)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        raise SampleError(
            f"The integrand is {values[place]} at x = {x[place[0]].tolist()}. Dropping that point "
            "would bias the integral: make it finite there, or narrow the domain."
        )
    # On a line, f(x) = x**2 has one output as surely as x[:, 0]**2 does.
    return values[:, 0] if dimension == 1 and values.shape == (n, 1) else values

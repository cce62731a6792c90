"""An integrand as a source: at independent points, in replicates, or along one sequence."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dmc.errors import SampleError
from dmc.methods.quasi_standard_error import QuasiStandardError
from dmc.rules.driver import drive
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.replicates import replicated
from dmc.rules.requests import PROBE_SIZE
from dmc.sampling import shapes
from dmc.sampling.checks import as_samples, check_range
from dmc.sampling.source import Batch, Binding, Drawer
from dmc.sources.domains.kinds import Domain
from dmc.sources.keywords import Keywords
from dmc.sources.one_by_one import integrand_itself
from dmc.sources.point_sets import PointSet
from dmc.sources.sampler import Source, check_call
from dmc.values import Samples

_FEW_POINTS = 16  # in so short a call, a statistic of the batch is far from its usual value
_NOTHING_SEEN = (
    "The integrand{outputs} had the same value at all {n:,} points. Unless it is a constant, a "
    "narrow peak or a small region was missed: narrow the domain to where the integrand lives. "
    "Or pass method=dmc.Bounded(low, high), with its range times the box's volume, which allows "
    "for what is not seen."
)


@dataclass(frozen=True)
class Integral(Source):
    """A sample is the integrand at an independent point, times the domain's volume."""

    domain: Domain

    uses_rng: ClassVar[bool] = False  # the user's function never sees it

    def bind(self, binding: Binding) -> Drawer:
        evaluate = self.evaluator(binding)
        return lambda rng, n, position: Batch(evaluate(self.domain.draw(rng, n)))

    def bind_twice(self, binding: Binding) -> Drawer:
        """The values at the same points, in one call, and in reverse order in two unequal calls."""
        evaluate = self.evaluator(binding)

        def twice(rng: "np.random.Generator", n: int, position: int) -> tuple[Batch, Batch]:
            x = self.domain.draw(rng, n)
            # An integrand may write into its argument, or fill the same array again.
            parts = np.split(x[:, ::-1], [min(n // 2, _FEW_POINTS)] * (n > 1), axis=1)
            again = np.concatenate([evaluate(part.copy()).copy() for part in parts])
            return Batch(evaluate(x)), Batch(again[::-1])

        return twice

    def rule(self, method: Method, goal: Goal) -> Rule:
        outcome = yield from self.own_rule(method, goal)
        return replace(outcome, if_identical=outcome.if_identical or _NOTHING_SEEN)

    def own_rule(self, method: Method, goal: Goal) -> Rule:
        return drive(method, goal)

    def assumption(self, method: Method, goal: Goal) -> str:
        scaled = f" A sample is the integrand times the box's volume, {self.domain.volume:g}."
        return method.assumption(goal) + scaled * (self.domain.volume != 1)

    def width(self, tuning: Mapping[str, Any]) -> int:
        return self.domain.dimension

    def keywords(self) -> Keywords:
        return Keywords.of(integrand_itself(self.function), 1)

    def check(self, parameters: Mapping[str, Any]) -> None:
        if parameters:
            self.keywords().check(parameters)
        hint = (
            " An integrand takes one array of shape (n, d), whose column x[:, j] is coordinate j."
        )
        check_call(integrand_itself(self.function), ("x",), parameters, hint)

    def evaluator(self, binding: Binding) -> Callable[[np.ndarray], Samples]:
        """From points, with a coordinate in each row, to checked values times the volume."""
        function, volume = partial(self.guarded(), **binding.parameters), self.domain.volume

        def evaluate(coordinates: np.ndarray) -> Samples:
            x = coordinates.T
            try:
                returned = function(x)
            except (TypeError, ValueError, IndexError) as error:
                if len(x) <= PROBE_SIZE:  # it failed at once, as a function of one point would
                    error.add_note(
                        f"The integrand was given x of shape {x.shape}. {shapes.ONE_POINT}"
                    )
                raise
            values = _checked(binding.outputs.batch(returned, len(x)).samples, x, function)
            # On a line, f(x) = x**2 has one output as surely as x[:, 0]**2 does.
            if x.shape == values.shape == (len(x), 1) and not binding.outputs.names:
                values = values[:, 0]
            return values if volume == 1 else np.multiply(values, volume, dtype=float)

        return evaluate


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
        points, evaluate = self.points.scrambled(shared), self.evaluator(binding)

        def values(shifts: np.ndarray, start: int, n: int) -> Samples:
            unit = points.points(start, n, shifts)
            found = evaluate(self.domain.from_unit(unit))
            if binding.support:  # a mean could hide a value that lies outside the range
                check_range(found, *binding.support, "", binding.outputs.names or ())
            return found

        if "start" in binding.tuning:
            shift, start = points.shifts(shared, 1), binding.tuning["start"]
            return lambda rng, n, position: Batch(values(shift, start + position, n))
        size = binding.tuning["points"]
        return lambda rng, n, position: Batch(
            _replicate_means(
                partial(values, points.shifts(rng, n)), n, size, max(binding.batch // n, 1)
            )
        )

    def own_rule(self, method: Method, goal: Goal) -> Rule:
        if isinstance(method, QuasiStandardError):
            return method.rule(goal, self.points.size)
        return replicated(method, self.sized_for, goal)

    def assumption(self, method: Method, goal: Goal) -> str:
        if isinstance(method, QuasiStandardError):
            return method.assumption(goal)
        sample = f"the integral's estimate from one random shift of the {self.points.name} points"
        return (
            f"{method.assumption(goal)} A sample is {sample}, not a single value of the integrand."
        )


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


def _checked(returned: Any, x: np.ndarray, function: Callable[[np.ndarray], Any]) -> Samples:
    n = len(x)
    if n == 1 and np.isscalar(returned):  # as SciPy's densities give for a single row
        returned = [returned]
    shapes.check_integrand_shape(returned, x, function)
    values = as_samples(returned, n, None)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        raise SampleError(
            f"The integrand is {values[place]} at x = {x[place[0]].tolist()}. Dropping that point "
            "would bias the integral: make it finite there, or narrow the domain."
        )
    return values

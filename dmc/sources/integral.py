"""An integrand as a source: at independent points, in replicates, or along one sequence."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dmc.methods.quasi_standard_error import QuasiStandardError
from dmc.rules.driver import drive
from dmc.rules.peaks import minding_peaks
from dmc.rules.poles import PoleSearch
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.replicates import replicated
from dmc.rules.requests import Look, Note
from dmc.rules.trials import Trial
from dmc.sampling.checks import check_range
from dmc.sampling.second_look import one_at_a_time
from dmc.sampling.source import Batch, Binding, Drawer
from dmc.sources.domains import cube, region
from dmc.sources.domains.kinds import Domain, Normal, law_name
from dmc.sources.domains.quantiles import is_searched_for
from dmc.sources.integrand import Integrand
from dmc.sources.keywords import Keywords
from dmc.sources.one_by_one import integrand_itself
from dmc.sources.point_sets import PointSet
from dmc.sources.sampler import Source, check_call
from dmc.theory.density import Density, Points
from dmc.values import Samples

# Points are evaluated again in calls that end here. In a short call a statistic of the batch is far
# from its usual value, and in a call of two even a sum or a product over it has not yet saturated.
_CUTS = (2, 4, 6, 22)
_ONE_ARRAY = " An integrand takes one array of shape (n, d), whose column x[:, j] is coordinate j."
_SLOW_QUANTILES = (
    "SciPy searches for each quantile of the domain's {}, which can take milliseconds. Independent "
    "points without adapt may be much faster."
)
_EARLIER = " A limit takes one array of shape (n, j), which holds the j earlier coordinates."


@dataclass(frozen=True)
class Integral(Source):
    """A sample is the integrand at an independent point, times that point's weight.

    With the tuning {"density": p}, points are drawn from p, and samples are divided by it.
    With {"rays": …}, they are the fixed points of a look for a pole.
    """

    domain: Domain

    uses_rng: ClassVar[bool] = False  # The user's function never sees it.

    def bind(self, binding: Binding) -> Drawer:
        integrand, density = self.integrand(binding), binding.tuning.get("density")
        dimension = self.domain.dimension
        if rays := binding.tuning.get("rays"):
            return lambda rng, n, position: Batch(
                integrand.at_chosen(cube.points_of(rays, dimension, position, n))
            )
        if density is None:
            return lambda rng, n, position: Batch(integrand(self.domain.draw(rng, n)))
        return lambda rng, n, position: Batch(
            self._under(density, integrand, density.draw(rng, dimension, n))
        )

    def bind_twice(self, binding: Binding) -> Drawer:
        """The values at the same points, in one call, and in reverse order in shorter calls."""
        evaluate, density = self.integrand(binding), binding.tuning.get("density")

        def twice(rng: "np.random.Generator", n: int, position: int) -> tuple[Batch, Batch]:
            if density is None:
                x = self.domain.draw(rng, n)
            else:
                x = self.drawn_from(density, density.draw(rng, self.domain.dimension, n)[0])
            if binding.tuning.get(Look.ALONE):
                together = evaluate(x.copy()).copy()
                return Batch(together), Batch(one_at_a_time(evaluate, x, together))
            # An integrand may write into its argument, or fill the same array again.
            parts = np.split(
                x[:, ::-1], [cut for cut in _CUTS if cut < n - 1] or [1] * (n > 1), axis=1
            )
            again = np.concatenate([evaluate(part.copy()).copy() for part in parts])
            return Batch(evaluate(x)), Batch(again[::-1])

        return twice

    def rule(self, method: Method, goal: Goal) -> Rule:
        if isinstance(method, Trial):
            return method.rule(goal)
        barred = method.sequential or method.support or region.laws_without_quantiles(self.domain)
        rule = minding_peaks(self.own_rule(method, goal), may_adapt=not barred)
        # A quantile exists even if the mean does not.
        if not method.proved or method.estimand.quantile is not None:
            return rule
        describe = partial(cube.described, self.domain, goal.parameters)
        return PoleSearch(cube.places(self.domain), describe, goal).around(rule)

    def by_quantiles(self, rule: Rule) -> Rule:
        """A rule that reaches the laws through their quantiles says at once if those are slow."""
        for law in filter(is_searched_for, region.marginals(self.domain)):
            yield Note(_SLOW_QUANTILES.format(law_name(law)))
        return (yield from rule)

    def own_rule(self, method: Method, goal: Goal) -> Rule:
        return drive(method, goal)

    def assumption(self, method: Method, goal: Goal) -> str:
        scaled = f" A sample is the integrand times the box's volume, {self.domain.volume:g}."
        if region.is_weighted(self.domain):
            scaled = " A sample is the integrand times its point's weight."
        elif self.domain.volume == 1:
            scaled = ""
        return method.assumption(goal) + scaled

    def width(self, tuning: Mapping[str, Any]) -> int:
        return self.domain.dimension

    def keywords(self) -> Keywords:
        """The integrand's, and those that its limits name."""
        own = Keywords.of(integrand_itself(self.function), 1)
        for limit in region.limit_functions(self.domain):
            theirs = Keywords.of(limit, 1)
            required = tuple(dict.fromkeys(own.required + theirs.required))
            own = replace(own, types=theirs.types | own.types, required=required)
        return own

    def check(self, parameters: Mapping[str, Any]) -> None:
        if parameters:
            self.keywords().check(parameters)
        check_call(integrand_itself(self.function), ("x",), self._own(parameters), _ONE_ARRAY)
        for limit in region.limit_functions(self.domain):
            check_call(limit, ("x",), region.taken_by(limit, parameters), _EARLIER)

    def integrand(self, binding: Binding) -> Integrand:
        return Integrand(
            self.guarded(binding.stop), self._own(binding.parameters), self.domain, binding
        )

    def drawn_from(self, density: Density, coordinates: np.ndarray) -> np.ndarray:
        """A density's points as the domain would draw them. May overwrite its argument."""
        if density.normal and isinstance(self.domain, Normal):
            return self.domain.from_standard(coordinates)
        return self.domain.from_unit(coordinates)

    def _under(self, density: Density, integrand: Integrand, points: Points) -> Samples:
        return (integrand(self.drawn_from(density, points.coordinates)).T / points.density).T

    def _own(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        """The integrand's parameters. Others may be meant for the limits alone."""
        if not parameters or not region.limit_functions(self.domain):
            return parameters
        return region.taken_by(integrand_itself(self.function), parameters)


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
        shared, density = (
            np.random.default_rng(binding.shared_seed()),
            binding.tuning.get("density"),
        )
        points, integrand = self.points.scrambled(shared), self.integrand(binding)

        def values(shifts: np.ndarray, start: int, n: int) -> Samples:
            unit = points.points(start, n, shifts)
            if density is not None:
                return self._under(density, integrand, density.from_unit(unit))
            found = integrand(self.domain.from_unit(unit))
            if binding.support:  # A mean could hide a value that lies outside the range.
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
            return self.by_quantiles(method.rule(goal, self.points.size))
        return self.by_quantiles(replicated(method, self.sized_for, goal))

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

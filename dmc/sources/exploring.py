"""Sources that explore an integrand before its rule starts: its tails, and where it lives.

They wrap the integral, or the integral with its controls. Their own pilots go to the integral
directly, and look at the outputs alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dmc.kernels.maps import INSIDE
from dmc.reductions.shells import SHELLS
from dmc.rules.adaptation import adapted
from dmc.rules.learning import Space
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.tails import surveyed
from dmc.rules.trials import Trial
from dmc.sampling.source import Batch, Binding, Drawer
from dmc.sources.controls import Controlled
from dmc.sources.domains.kinds import Box, Normal
from dmc.sources.domains.region import open_ends, place
from dmc.sources.integral import Integral, QuasiIntegral
from dmc.sources.keywords import Keywords
from dmc.sources.sampler import Source
from dmc.theory.density import Density
from dmc.values import Samples

_NEAR_SHELLS = 4  # These always count, as they show whether the integrand is 0 everywhere.


@dataclass(frozen=True)
class _Around(Source):
    inner: Source

    uses_rng: ClassVar[bool] = False

    @property
    def integral(self) -> Integral:
        source = self.inner
        while isinstance(source, _Around | Controlled):
            source = source.inner
        assert isinstance(source, Integral)
        return source

    @property
    def range_note(self) -> str:  # type: ignore[override]
        return f" That is the integrand times its point's weight.{self.inner.range_note}"

    def bind_twice(self, binding: Binding) -> Drawer:
        return self.inner.bind_twice(binding)

    def assumption(self, method: Method, goal: Goal) -> str:
        return self.inner.assumption(method, goal)

    def cautions(self, n_samples: int) -> tuple[str, ...]:
        return self.inner.cautions(n_samples)

    def width(self, tuning: Mapping[str, Any]) -> int:
        return self.inner.width(tuning)

    def keywords(self) -> Keywords:
        return self.inner.keywords()

    def check(self, parameters: Mapping[str, Any]) -> None:
        self.inner.check(parameters)


@dataclass(frozen=True)
class Surveyed(_Around):
    """With the tuning {"tails": k}, rows are those that `Shells` reduces, for k outputs."""

    def bind(self, binding: Binding) -> Drawer:
        if "tails" not in binding.tuning:
            return self.inner.bind(binding)
        domain, integrand = self.integral.domain, self.integral.integrand(binding)
        density, ends = binding.tuning.get("density"), np.array(open_ends(domain))

        def draw(rng: "np.random.Generator", n: int, position: int) -> Batch:
            unit = rng.random((domain.dimension, n)) if density else domain.draw(rng, n)
            shells, weights = _send_far(rng, unit, ends)
            p = density.at(unit) if density else 1.0
            # At an infinite limit, the points of shell i lie beyond 2^(i − 1).
            distances = np.where(shells > _NEAR_SHELLS, 2.0 ** (shells - 2), 0)
            values = integrand.where_far(domain.from_unit(unit) if density else unit, distances)
            sizes = abs(_rows(values, binding.tuning["tails"]))
            return Batch(np.vstack([sizes * weights, sizes / p, shells]).T)

        return draw

    def rule(self, method: Method, goal: Goal) -> Rule:
        rule_for = partial(self.inner.rule, method)
        return rule_for(goal) if isinstance(method, Trial) else surveyed(rule_for, goal)


@dataclass(frozen=True)
class Adapted(_Around):
    """With the tuning {"explore": k}, a row has k outputs and then its point.

    Those points follow the tuning's "density"; or, if its "width" is not 0, they are plain points
    whose normal scores are multiplied by that.
    """

    sized_for: Method  # the user's, also when a plan draws in its place

    def bind(self, binding: Binding) -> Drawer:
        if "explore" not in binding.tuning:
            return self.inner.bind(binding)
        integral, integrand = self.integral, self.integral.integrand(binding)
        density, width = binding.tuning["density"], binding.tuning["width"]
        evaluate = integrand.where_finite if width > 1 else integrand

        def draw(rng: "np.random.Generator", n: int, position: int) -> Batch:
            shape = integral.domain.dimension, n
            z = (
                _widened(rng, shape, width, density.normal)
                if width
                else density.draw(rng, *shape)[0]
            )
            values = evaluate(integral.drawn_from(density, z.copy()))
            return Batch(np.vstack([_rows(values, binding.tuning["explore"]), z]).T)

        return draw

    def rule(self, method: Method, goal: Goal) -> Rule:
        domain, quasi = self.integral.domain, isinstance(self.integral, QuasiIntegral)
        kind = isinstance(domain, Normal), not isinstance(domain, Box), bool(open_ends(domain))

        def locate(points: np.ndarray) -> np.ndarray:
            drawn = self.integral.drawn_from(Density(kind[0]), points)
            return place(domain, drawn, goal.parameters).coordinates

        space = Space(domain.dimension, *kind, locate)
        rule = adapted(self.inner.rule, method, self.sized_for, goal, space, quasi)
        return self.integral.by_quantiles(rule)

    def assumption(self, method: Method, goal: Goal) -> str:
        weighted = "If a learned density is kept, that is after dividing the integrand by it."
        return f"{self.inner.assumption(method, goal)} {weighted}"


def _rows(values: Samples, outputs: int) -> np.ndarray:
    """A row for each output. Any columns after them are controls."""
    return values.reshape(len(values), -1).T[:outputs].astype(float)


def _widened(
    rng: "np.random.Generator", shape: tuple[int, int], width: float, normal: bool
) -> np.ndarray:
    if normal:
        return width * rng.standard_normal(shape)
    if width == 1:
        return rng.random(shape)
    from scipy.special import ndtr

    return ndtr(width * rng.standard_normal(shape)).clip(1 - INSIDE[1], INSIDE[1])


def _send_far(
    rng: "np.random.Generator", unit: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move each point, in place, into a random shell. Returns the shells and the points' weights.

    One open end leads, and sets the shell. In half of the points, each other coordinate may go as
    far too, since mass can lie along a diagonal. A point counts only if its lead is the furthest.
    """
    n, columns = unit.shape[1], np.arange(unit.shape[1])
    shells = np.asarray(rng.integers(SHELLS, size=n))
    rows, sides = ends[rng.integers(len(ends), size=n)].T
    near = 2.0 ** -(shells + 2)
    gap = near * (1 + rng.random(n))
    span = 1 / gap - 2
    together, density, counts = rng.random(n) < 0.5, np.ones(n), np.ones(n, bool)
    for row in np.unique(ends[:, 0]):
        own, follows = ends[ends[:, 0] == row, 1], rows != row
        # Their distance from the end has the density 1/(span·distance²) between `gap` and ½.
        far = abs(rng.choice(own, n) - 1 / (2 + span * rng.random(n)))
        unit[row] = np.where(together & (rng.random(n) < 0.5), far, unit[row])
        least = np.maximum(abs(own[:, None] - unit[row]).min(axis=0), gap)
        own_density = 0.5 + (least <= 0.5) / (2 * len(own) * span * least**2)
        density = np.minimum(density * np.where(follows, own_density, 1), 1e250)
        counts &= ~follows | (least > gap)
    unit[rows, columns] = abs(sides - gap)
    return shells, counts * SHELLS * len(ends) * near / (0.5 + density / 2)

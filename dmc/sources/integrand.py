"""Calling a user's integrand: from the points that a domain draws to checked, weighted values."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from dmc.errors import SampleError
from dmc.rules.poles import NO_NUMBER
from dmc.rules.requests import PROBE_SIZE
from dmc.sampling import shapes
from dmc.sampling.checks import as_samples
from dmc.sampling.source import Abandoned, Binding
from dmc.sources.domains import overflow
from dmc.sources.domains.cube import located
from dmc.sources.domains.kinds import Domain
from dmc.sources.domains.region import Placed, limit_functions, open_ends, place, place_inside
from dmc.values import Samples

_NEAR = "Dropping that point would bias the integral: make it finite there, or narrow the domain."
_FAR = (
    "It has not died away before that, so the integral may diverge. If it converges, write the "
    "integrand so that it does not overflow, as with np.exp(-x) in place of 1 / np.exp(x)."
)


class Integrand:
    """A function over a domain, for one stage. `keywords` are the parameters that it takes."""

    def __init__(
        self,
        function: Callable[..., Any],
        keywords: Mapping[str, Any],
        domain: Domain,
        binding: Binding,
    ) -> None:
        self._function, self._domain = partial(function, **keywords), domain
        self._parameters, self._outputs = binding.parameters, binding.outputs
        self._ends = open_ends(domain)

    def __call__(self, drawn: np.ndarray) -> Samples:
        """The samples at points that have a coordinate in each row."""
        coordinates, weights = place(self._domain, drawn, self._parameters)
        values = self._values(coordinates)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            values = self._without_overflow(values, drawn, coordinates)
        return _weighted(values, weights)

    def where_far(self, drawn: np.ndarray, distances: np.ndarray) -> Samples:
        """The same for a survey of the tails, which must not take a finite limit for infinity.

        If limits are functions, a point counts only if a coordinate exceeds its distance.
        """
        if not limit_functions(self._domain):
            return self(drawn)
        placed = place_inside(self._domain, drawn, self._parameters)
        is_far = abs(placed.coordinates).max(axis=0) > distances
        return _weighted(self._inside(self, drawn, placed), is_far.astype(float))

    def where_finite(self, drawn: np.ndarray) -> Samples:
        """With 0 also for what is not finite, for a search beyond the reach of any run."""

        def finite(drawn: np.ndarray) -> Samples:
            coordinates, weights = place(self._domain, drawn, self._parameters)
            values = _weighted(self._values(coordinates), weights)
            return np.where(abs(values) < 1e290, values, 0.0)

        with np.errstate(all="ignore"):
            return self._inside(finite, drawn, place_inside(self._domain, drawn, self._parameters))

    def at_chosen(self, unit: np.ndarray) -> Samples:
        """The samples at points of the unit cube, or NO_NUMBER. No run need ever meet these points,
        so nothing that goes wrong at them is an error."""
        found: list[tuple[np.ndarray, Samples]] = []

        def evaluate(columns: np.ndarray) -> None:
            try:
                coordinates, weights = located(self._domain, unit[:, columns], self._parameters)
                if (kept := ~np.isnan(weights)).any():
                    values = self._checked(coordinates.compress(kept, axis=1).T)
                    found.append((columns[kept], _weighted(values, np.compress(kept, weights))))
            except Abandoned:
                raise
            except Exception:
                for half in np.array_split(columns, 2) if len(columns) > 1 else ():
                    evaluate(half)

        with np.errstate(all="ignore"):
            evaluate(np.arange(unit.shape[1]))
        samples = np.full(
            (unit.shape[1], *self._shape(found[0][1][0] if found else None)), NO_NUMBER
        )
        for columns, values in found:
            samples[columns] = np.where(abs(values) < NO_NUMBER, values, NO_NUMBER)
        return samples

    def _inside(
        self, evaluate: Callable[[np.ndarray], Samples], drawn: np.ndarray, placed: Placed
    ) -> Samples:
        """The values, with 0 for each point that rounding could put on a limit."""
        kept = ~np.isnan(placed.weights)
        if kept.all():
            return evaluate(drawn)
        values = evaluate(drawn.compress(kept, axis=1)) if kept.any() else [None]
        samples = np.zeros((len(kept), *self._shape(values[0])))
        samples[kept] = values if kept.any() else 0
        return samples

    def _values(self, coordinates: np.ndarray) -> Samples:
        x = coordinates.T
        if not self._ends:
            return self._checked(x)
        with np.errstate(all="ignore"):  # Far out, overflow is the rule.
            try:
                return self._checked(x)
            except OverflowError:
                return self._one_by_one(x)

    def _checked(self, x: np.ndarray) -> Samples:
        n = len(x)
        try:
            returned = self._function(x)
        except (TypeError, ValueError, IndexError) as error:
            if n <= PROBE_SIZE:  # It failed at once, as a function of one point would.
                error.add_note(f"The integrand was given x of shape {x.shape}. {shapes.ONE_POINT}")
            raise
        returned = self._outputs.batch(returned, n).samples
        if n == 1 and np.isscalar(returned):  # SciPy's densities give this for a single row.
            returned = [returned]
        shapes.check_integrand_shape(returned, x, self._function)
        values = as_samples(returned, n, None)
        # On a line, f(x) = x**2 has one output as surely as x[:, 0]**2 does.
        return (
            values[:, 0]
            if x.shape == values.shape == (n, 1) and not self._outputs.names
            else values
        )

    def _one_by_one(self, x: np.ndarray) -> Samples:
        """Python's own functions raise where NumPy's overflow. Such a point gets NaN."""
        found = {}
        for index in range(len(x)):
            with contextlib.suppress(OverflowError):
                found[index] = self._checked(x[index : index + 1])[0].copy()
        values = np.full((len(x), *self._shape(next(iter(found.values()), None))), np.nan)
        for index, value in found.items():
            values[index] = value
        return values

    def _shape(self, value: Samples | None) -> tuple[int, ...]:
        """That of one value. If there is none, one is taken in the middle of the domain."""
        if value is not None:
            return value.shape
        drawn = self._domain.draw(np.random.default_rng(0), 1)
        drawn[[row for row, _ in self._ends]] = 0.6
        return self._checked(place(self._domain, drawn, self._parameters)[0].T).shape[1:]

    def _without_overflow(
        self, values: Samples, drawn: np.ndarray, coordinates: np.ndarray
    ) -> Samples:
        """The values with 0 for each NaN that stands for one. Any other is refused."""
        columns = values.reshape(len(values), -1).copy()
        far = abs(coordinates[[row for row, _ in self._ends]]).max(axis=0, initial=0) > overflow.FAR
        if (rows := np.flatnonzero(far & np.isnan(columns).any(axis=1))).size:
            gone = overflow.has_died_away(self._plain_columns, drawn[:, rows], self._ends)
            columns[rows] = np.where(gone & np.isnan(columns[rows]), 0, columns[rows])
        for row, column in np.argwhere(~np.isfinite(columns))[:1]:
            point, remedy = coordinates[:, row].tolist(), _FAR if far[row] else _NEAR
            raise SampleError(f"The integrand is {columns[row, column]} at x = {point}. {remedy}")
        return columns.reshape(values.shape)

    def _plain_columns(self, drawn: np.ndarray) -> np.ndarray:
        values = self._values(place(self._domain, drawn, self._parameters).coordinates)
        return values.reshape(len(values), -1).astype(float)


def _weighted(values: Samples, weights: np.ndarray | float) -> Samples:
    if isinstance(weights, np.ndarray):
        return (values.T * weights).T
    return values if weights == 1 else np.multiply(values, weights, dtype=float)

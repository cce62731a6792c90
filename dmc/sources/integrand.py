"""Calling a user's integrand: from the points that a domain draws to checked, weighted values."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from dmc.errors import SampleError
from dmc.rules.requests import PROBE_SIZE
from dmc.sampling import shapes
from dmc.sampling.checks import as_samples
from dmc.sampling.source import Binding
from dmc.sources.domains import overflow
from dmc.sources.domains.kinds import Domain
from dmc.sources.domains.region import open_ends, place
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

    def where_finite(self, drawn: np.ndarray) -> Samples:
        """The same with 0 for what is not finite, for a search beyond the reach of any run."""
        with np.errstate(all="ignore"):
            coordinates, weights = place(self._domain, drawn, self._parameters)
            values = _weighted(self._values(coordinates), weights)
            return np.where(abs(values) < 1e290, values, 0.0)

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

"""Control variates: outputs with known means, subtracted to cancel the others' noise."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, NoReturn

import numpy as np

from dmc import settings
from dmc.errors import SampleError, SettingError, SettingTypeError
from dmc.reductions.moments import moments_of
from dmc.rules.controls import fit_controls
from dmc.rules.driver import tuned
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.rounding import allow_for_rounding
from dmc.sampling import checks
from dmc.sampling.source import Binding, Drawer
from dmc.sources.keywords import Keywords
from dmc.sources.sampler import Sampler, Source, check_call
from dmc.values import Samples

Means = tuple[float, ...] | Callable[..., Any]
_NOTHING_LEFT = (
    "After the controls, all {n:,} samples{outputs} are identical up to rounding. Either the "
    "output is a linear function of them, or the rare event in which it is not was missed."
)


@dataclass(frozen=True)
class WithControls:
    function: Sampler
    means: Means

    def __call__(self, *arguments: Any, **parameters: Any) -> NoReturn:
        raise SettingTypeError(
            "Only dmc can draw with controls, as it fits them first. Apply dmc.with_controls last, "
            "outside any lambda, partial or dmc.vectorize, and pass its result itself."
        )


def with_controls(sampler: Sampler, means: float | Sequence[float] | Callable[..., Any]) -> Sampler:
    """Use a sampler's last outputs, whose means are known, to cut the variance of the others.

    A run fits the coefficients β on samples of its own, freezes them, and then estimates the mean
    of Y − β·(Z − means). The method's assumption is about that variable.

    Parameters
    ----------
    sampler
        A sampler or an integrand that returns shape (n, k + c): k outputs, then c controls. With
        k = 1 the result is a float.
    means
        The controls' exact means; for an integrand, their integrals. A wrong one biases the
        result. If they depend on the sampler's parameters, as in a sweep, pass a function that
        takes those keywords and returns them.

    Examples
    --------
    >>> def pair(rng, n):
    ...     u = rng.random(n)
    ...     return np.column_stack([np.exp(u), u])
    >>> round(dmc.estimate(dmc.with_controls(pair, [0.5]), abs_tol=1e-3, rng=1).value, 2)
    1.72
    """
    if not callable(sampler) or isinstance(sampler, WithControls):
        raise SettingTypeError(
            "with_controls takes a plain sampler or integrand, and then the means of all its "
            f"controls; not {reprlib.repr(sampler)}."
        )
    return WithControls(sampler, means if callable(means) else _checked_means(means))


def _checked_means(means: Any) -> tuple[float, ...]:
    values = np.asarray(means, dtype=object)
    if values.ndim > 1 or not values.size:
        raise SettingError("means must be a number, or a list with one for each control.")
    return tuple(settings.real("Each of means", value) for value in values.flat)


@dataclass(frozen=True)
class Controlled(Source):
    """Another source, less its controls. `fit_controls` explains the tuning called "units"."""

    inner: Source
    means: Means

    range_note: ClassVar[str] = " The value is that after subtracting the controls."

    @property
    def uses_rng(self) -> bool:  # type: ignore[override]
        return self.inner.uses_rng

    @property
    def batch_size(self) -> int | None:
        return self.inner.batch_size

    def bind(self, binding: Binding) -> Drawer:
        raw, tuning = self.inner.bind(binding), binding.tuning
        means = cache(lambda: self._means_at(binding.parameters))

        def draw(rng: "np.random.Generator", n: int, position: int) -> Samples:
            columns = _columns(raw(rng, n, position), n, means())
            if "units" in tuning:
                return _for_fit(columns, len(means()), tuning["units"])
            return _controlled(columns, len(means()), tuning.get("coefficients"))

        return draw

    def rule(self, method: Method, goal: Goal) -> Rule:
        coefficients, doubts, margin = yield from fit_controls(goal)
        outcome = yield from tuned(self.inner.rule(method, goal), {"coefficients": coefficients})
        outcome = replace(outcome, doubts=doubts + outcome.doubts)
        return allow_for_rounding(outcome, margin, goal, _NOTHING_LEFT)

    def assumption(self, method: Method, goal: Goal) -> str:
        controls = "That is after subtracting the controls, whose stated means are exact."
        return f"{self.inner.assumption(method, goal)} {controls}"

    def width(self, tuning: Mapping[str, Any]) -> int:
        coefficients = tuning.get("coefficients")
        return max(self.inner.width(tuning), 1 if coefficients is None else sum(coefficients.shape))

    def keywords(self) -> Keywords:
        return self.inner.keywords()

    def check(self, parameters: Mapping[str, Any]) -> None:
        self.inner.check(parameters)
        if callable(self.means):
            check_call(self.means, (), parameters, " `means` gets the sampler's keywords.")

    def _means_at(self, parameters: Mapping[str, Any]) -> tuple[float, ...]:
        return _checked_means(self.means(**parameters)) if callable(self.means) else self.means


def _columns(returned: Any, n: int, means: tuple[float, ...]) -> Samples:
    """A row for each output, then for each control less its mean."""
    samples = checks.as_samples(returned, n, None)
    if samples.ndim == 1 or samples.shape[1] <= len(means):
        raise SampleError(
            f"With {len(means)} control mean{'s' * (len(means) > 1)} the result needs at least "
            f"{len(means) + 1} columns, but its shape is {samples.shape}. Return "
            "np.column_stack([output, control, …])."
        )
    if not np.isfinite(samples).all():  # before the controls spread it to other outputs
        checks.check_finite(samples, moments_of(samples))
    columns = np.array(samples.T, dtype=float, order="C")
    columns[-len(means) :] -= np.array(means)[:, None]
    return columns


def _for_fit(columns: Samples, c: int, units: tuple[np.ndarray, np.ndarray] | None) -> Samples:
    if units is None:
        return columns.T
    centre, scale = units
    _check_width(columns, len(centre))
    standard = (columns - centre[:, None]) / scale[:, None]
    return np.vstack([standard, *(control * standard for control in standard[-c:])]).T


def _controlled(columns: Samples, c: int, coefficients: np.ndarray | None) -> Samples:
    outputs = columns[:-c]
    if coefficients is not None:
        _check_width(columns, sum(coefficients.shape))
        outputs -= np.einsum("kc,cn->kn", coefficients, columns[-c:])
    return outputs[0] if len(outputs) == 1 else outputs.T


def _check_width(columns: Samples, width: int) -> None:
    if len(columns) != width:
        raise checks.changed_shape((width,), (len(columns),))

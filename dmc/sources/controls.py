"""Control variates: outputs with known means, subtracted to cancel the others' noise."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar, NoReturn

import numpy as np

from dmc import settings
from dmc.errors import SampleError, SettingError, SettingTypeError
from dmc.reductions.moments import moments_of
from dmc.rules.checks.stated_means import CONTROLS
from dmc.rules.controls import controlled
from dmc.rules.outputs import listed
from dmc.rules.protocol import Goal, Method, Rule
from dmc.sampling import checks
from dmc.sampling.source import Batch, Binding, Drawer, Outputs
from dmc.sources.keywords import Keywords
from dmc.sources.sampler import Sampler, Source, check_call
from dmc.values import Samples

Stated = tuple[float, ...] | dict[str, float]


@dataclass(frozen=True)
class WithControls:
    function: Sampler
    means: Stated | Callable[..., Any]

    def __call__(self, *arguments: Any, **parameters: Any) -> NoReturn:
        raise SettingTypeError(
            "Only dmc can draw with controls, as it fits them first. Apply dmc.with_controls last, "
            "outside any lambda, partial or dmc.vectorize, and pass its result itself."
        )


def with_controls(
    sampler: Sampler, means: float | Sequence[float] | Mapping[str, float] | Callable[..., Any]
) -> Sampler:
    """Use a sampler's last outputs, whose means are known, to cut the variance of the others.

    A run fits the coefficients β on samples of its own, freezes them, and then estimates the mean
    of Y − β·(Z − means). The method's assumption is about that variable.

    Parameters
    ----------
    sampler
        A sampler or an integrand that returns shape (n, k + c): k outputs, then c controls. With
        k = 1 the result is a float.
    means
        The controls' exact means; for an integrand, their integrals. A dict picks named outputs as
        the controls, wherever they stand. A wrong mean biases the result, and every stage is
        checked for that. If the means depend on the sampler's parameters, as in a sweep, pass a
        function that takes those keywords and returns them.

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


def _checked_means(means: Any) -> Stated:
    if isinstance(means, Mapping) and means:
        return {str(name): settings.real("Each of means", mean) for name, mean in means.items()}
    values = np.asarray(means, dtype=object)
    if values.ndim > 1 or not values.size or isinstance(means, Mapping):
        raise SettingError("means must be a number, or a list or a dict with one for each control.")
    return tuple(settings.real("Each of means", value) for value in values.flat)


@dataclass(frozen=True)
class Controlled(Source):
    """Another source, less its controls. A draw's tuning says what its columns are:

    {"fit": width}         the outputs, then the controls less their stated means
    {"coefficients": β}    the outputs less β times those controls
    neither                the outputs alone
    """

    inner: Source
    means: Stated | Callable[..., Any]

    range_note: ClassVar[str] = " The value is that after subtracting the controls."

    @property
    def uses_rng(self) -> bool:  # type: ignore[override]
        return self.inner.uses_rng

    @property
    def batch_size(self) -> int | None:
        return self.inner.batch_size

    def bind(self, binding: Binding) -> Drawer:
        raw, tuning = self.inner.bind(binding._replace(support=None)), binding.tuning
        stated = cache(lambda: self._means_at(binding.parameters))

        def draw(rng: "np.random.Generator", n: int, position: int) -> Batch:
            samples, side = binding.outputs.batch(raw(rng, n, position), n)
            columns, c = _columns(samples, n, stated(), binding.outputs), len(stated())
            if "fit" in tuning:
                _check_width(columns, tuning["fit"] or len(columns))
                return Batch(columns.T)
            outputs = _controlled(columns, c, tuning.get("coefficients"))
            return Batch(outputs, {**side, CONTROLS: columns[-c:].T})

        return draw

    def bind_twice(self, binding: Binding) -> Drawer:
        return self.inner.bind_twice(binding)

    def rule(self, method: Method, goal: Goal) -> Rule:
        def means() -> list[float]:
            return _in_order(self._means_at(goal.parameters))

        return controlled(partial(self.inner.rule, method), goal, means)

    def assumption(self, method: Method, goal: Goal) -> str:
        return (
            f"{self.inner.assumption(method, goal)} That is after subtracting the controls, whose "
            "stated means are exact: what holds for the plain output need not hold for the rest."
        )

    def cautions(self, n_samples: int) -> tuple[str, ...]:
        return self.inner.cautions(n_samples)

    def width(self, tuning: Mapping[str, Any]) -> int:
        coefficients = tuning.get("coefficients")
        return max(self.inner.width(tuning), 1 if coefficients is None else sum(coefficients.shape))

    def keywords(self) -> Keywords:
        return self.inner.keywords()

    def check(self, parameters: Mapping[str, Any]) -> None:
        self.inner.check(parameters)
        if callable(self.means):
            check_call(self.means, (), parameters, " `means` gets the sampler's keywords.")

    def _means_at(self, parameters: Mapping[str, Any]) -> Stated:
        return _checked_means(self.means(**parameters)) if callable(self.means) else self.means


def _in_order(stated: Stated) -> list[float]:
    return list(stated.values() if isinstance(stated, dict) else stated)


def _columns(returned: Any, n: int, stated: Stated, outputs: Outputs) -> Samples:
    """A row for each output, then for each control less its mean."""
    samples, c = checks.as_samples(returned, n, None), len(stated)
    if isinstance(stated, dict):
        samples = _controls_last(samples, tuple(stated), outputs)
    if samples.ndim == 1 or samples.shape[1] <= c:
        raise SampleError(
            f"With {c} control mean{'s' * (c > 1)} the result needs at least {c + 1} columns, but "
            f"its shape is {samples.shape}. Return np.column_stack([output, control, …])."
        )
    if not np.isfinite(samples).all():  # before the controls spread it to other outputs
        checks.check_finite(samples, moments_of(samples), outputs.names or ())
    columns = np.array(samples.T, dtype=float, order="C")
    columns[-c:] -= np.array(_in_order(stated))[:, None]
    return columns


def _controls_last(samples: Samples, controls: tuple[str, ...], outputs: Outputs) -> Samples:
    """Once the names are in this order, later batches arrive in it."""
    names = outputs.names or ()
    if names[-len(controls) :] == controls:
        return samples
    if unknown := [name for name in controls if name not in names]:
        known = (
            f"Its outputs are {listed(names)}." if names else "Return a dict, or list the means."
        )
        raise SettingError(f"means has {unknown[0]!r}, which the sampler does not return. {known}")
    outputs.names = (*(name for name in names if name not in controls), *controls)
    return samples[:, [names.index(name) for name in outputs.names]]


def _controlled(columns: Samples, c: int, coefficients: np.ndarray | None) -> Samples:
    outputs = columns[:-c]
    if coefficients is not None:
        _check_width(columns, sum(coefficients.shape))
        outputs -= np.einsum("kc,cn->kn", coefficients, columns[-c:])
    return outputs[0] if len(outputs) == 1 else outputs.T


def _check_width(columns: Samples, width: int) -> None:
    if len(columns) != width:
        raise checks.changed_shape((width,), (len(columns),))

"""What surrounds every method's rule: the probe, the split of α, and changes to its draws."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dmc.errors import SettingError
from dmc.reductions.moments import Moments
from dmc.rules.budget import unbounded
from dmc.rules.protocol import (
    PROBE_SIZE,
    Allowance,
    AskBudget,
    Draw,
    Goal,
    Method,
    Rule,
    Steps,
)

_T = TypeVar("_T")


def drive(method: Method, goal: Goal) -> Rule:
    """Learn the number of outputs from a few samples, then follow the method's rule.

    The probe becomes the start of the rule's first stage, whose size depends on its shape alone.
    Under a time budget that size also depends on the probe's speed, so the probe stands apart.
    """
    if method.sequential:
        return (yield from method.rule(for_shape(goal, ())))
    probe = yield Draw("probe", min(PROBE_SIZE, goal.max_samples or PROBE_SIZE))
    rule = method.rule(for_shape(goal, probe.shape))
    outcome = yield from (rule if goal.timed else relay(rule, _HeadStart(probe).serve))
    if not outcome.moments.n:
        return replace(outcome, interval=unbounded(probe), moments=probe)
    return outcome


def for_shape(goal: Goal, shape: tuple[int, ...]) -> Goal:
    """The goal for each of k outputs: α/k, so that the promise is joint."""
    outputs = shape[0] if shape else 1
    for name, values in zip(("abs_tol", "rel_tol"), goal.tolerance, strict=True):
        if isinstance(values, np.ndarray) and values.shape != shape:
            returned = f"{outputs} outputs" if shape else "one output, of shape (n,)"
            raise SettingError(
                f"{name} has {values.size} entries, but the sampler returns {returned}. "
                "Pass one number, or one for each output."
            )
    return replace(goal, alpha=goal.alpha / outputs)


def relay(rule: Steps[_T], serve: Callable[[Any], Steps[Any]]) -> Steps[_T]:
    """Follow `rule`, with `serve` standing between each of its requests and the answer."""
    answer = None
    while True:
        try:
            request = rule.send(answer)
        except StopIteration as stop:
            return stop.value
        answer = yield from serve(request)


def tuned(rule: Steps[_T], tuning: Mapping[str, Any], weight: int = 1) -> Steps[_T]:
    """`rule`, on samples that the source draws with `tuning` at `weight` evaluations each."""

    def tune(draw: Draw) -> Draw:
        return replace(draw, tuning={**tuning, **draw.tuning}, weight=draw.weight * weight)

    def serve(request: Any) -> Steps[Any]:
        if isinstance(request, AskBudget):
            size, timing = yield request
            return Allowance(size // weight, -(-timing // weight) if size >= weight else 0)
        if isinstance(request, Draw):
            return (yield tune(request))
        return (yield tuple(map(tune, request)) if type(request) is tuple else request)

    return relay(rule, serve)


class _HeadStart:
    """Counts the probe towards the first draw, and as unspent until then."""

    def __init__(self, probe: Moments) -> None:
        self._probe: Moments | None = probe

    def serve(self, request: Any) -> Steps[Any]:
        probe = self._probe
        if probe is None:
            return (yield request)
        if isinstance(request, AskBudget):
            allowance = yield request
            return allowance._replace(size=allowance.size + probe.n)
        self._probe = None
        first, *others = request if type(request) is tuple else (request,)
        rest = replace(first, size=max(first.size - probe.n, 0), continues=True)
        head, *tail = yield (rest, *others)
        answers = (probe.merge(head), *tail)
        return answers if type(request) is tuple else answers[0]

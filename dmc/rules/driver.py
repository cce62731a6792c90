"""What surrounds every method's rule: the probe, the split of α, and changes to its draws."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from dmc.reductions.reduction import Reduction
from dmc.rules.budget import unbounded
from dmc.rules.outputs import for_outputs
from dmc.rules.protocol import Goal, Method, Rule
from dmc.rules.relative import for_one_output
from dmc.rules.requests import PROBE_SIZE, AskBudget, Draw, Role, Steps, draws_of

_T = TypeVar("_T")


def drive(method: Method, goal: Goal) -> Rule:
    """Learn the outputs from a few samples, then follow the method's rule.

    The probe becomes the start of the rule's first stage, whose size depends on its shape alone.
    Under a time budget that size also depends on the probe's speed, so the probe stands apart.
    """
    if method.sequential:
        return (yield from method.rule(for_one_output(goal)))
    reduce = method.reduction
    probe = yield Draw(min(PROBE_SIZE, goal.max_samples or PROBE_SIZE), Role.PROBE, reduce)
    moments = reduce.moments(probe)
    rule = method.rule((yield from for_outputs(goal, moments.shape)))
    outcome = yield from (rule if goal.timed else relay(rule, _HeadStart(probe, reduce).serve))
    if not outcome.moments.n:
        return replace(outcome, interval=unbounded(moments), moments=moments)
    return outcome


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
            size, timing, _ = allowance = yield request
            timing = -(-timing // weight) if size >= weight else 0
            return allowance._replace(size=size // weight, timing=timing)
        if isinstance(request, Draw):
            return (yield tune(request))
        return (yield tuple(map(tune, request)) if type(request) is tuple else request)

    return relay(rule, serve)


class _HeadStart:
    """Counts the probe towards the first draw, and as unspent until then."""

    def __init__(self, probe: Any, reduce: Reduction) -> None:
        self._probe, self._reduce = probe, reduce
        self._unspent = reduce.moments(probe).n

    def serve(self, request: Any) -> Steps[Any]:
        if isinstance(request, AskBudget):
            allowance = yield request
            return allowance._replace(size=allowance.size + self._unspent)
        if not self._unspent or not draws_of(request):
            return (yield request)
        (first, *others), n, self._unspent = draws_of(request), self._unspent, 0
        if first.reduce != self._reduce or first.tuning:
            return (yield request)
        head, *tail = yield (replace(first, size=max(first.size - n, 0), continues=True), *others)
        answers = (self._reduce.merge(self._probe, head), *tail)
        return answers if type(request) is tuple else answers[0]

"""What a rule would draw if every stage looked like a pilot. It serves any method."""

import math
from typing import Any, NamedTuple

from dmc.reductions.moments import Moments
from dmc.rules.protocol import Allowance, AskBudget, Draw, DrawUntil, Goal, Method, Tally
from dmc.theory.search import UNREACHABLE


class Forecast(NamedTuple):
    n_samples: int  # UNREACHABLE if the rule would never end
    n_stages: int
    met: bool


def forecast(method: Method, goal: Goal, pilot: Moments) -> Forecast:
    """`goal.max_samples` stands for any budget."""
    n_samples = n_stages = 0
    answer: Any = None
    rule = method.rule(goal)
    while n_samples < UNREACHABLE // 2:
        try:
            request = rule.send(answer)
        except StopIteration as stop:
            return Forecast(n_samples, n_stages, stop.value.met)
        if isinstance(request, AskBudget):
            answer = Allowance(max((goal.max_samples or UNREACHABLE) - n_samples, 0))
        elif isinstance(request, Draw) or type(request) is tuple:
            draws = request if type(request) is tuple else (request,)
            sizes = [_size(draw, pilot) for draw in draws]
            answers = tuple(_answer(d, n, pilot) for d, n in zip(draws, sizes, strict=True))
            answer = answers if type(request) is tuple else answers[0]
            n_samples, n_stages = n_samples + sum(sizes), n_stages + 1
        else:
            answer = None
    return Forecast(UNREACHABLE, n_stages, False)


def _size(draw: Draw, pilot: Moments) -> int:
    if isinstance(draw, DrawUntil) and pilot.mean * draw.size > draw.threshold:
        return max(math.ceil(draw.threshold / pilot.mean), 1)
    return draw.size


def _answer(draw: Draw, size: int, pilot: Moments) -> Moments | Tally:
    moments = pilot._replace(n=size)
    if isinstance(draw, DrawUntil):
        return Tally(moments, pilot.mean * size, pilot.mean * draw.size > draw.threshold)
    return moments

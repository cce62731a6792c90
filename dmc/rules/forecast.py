"""What a rule would draw if every stage looked like a pilot."""

import math
from typing import Any

from dmc.reductions.moments import Moments
from dmc.reductions.sums import Tally
from dmc.rules.history import History
from dmc.rules.protocol import Forecast, Goal, Method
from dmc.rules.requests import Allowance, AskBudget, AskHistory, Draw, DrawUntil, Note, draws_of
from dmc.theory.search import UNREACHABLE


def forecast(method: Method, goal: Goal, pilot: Moments) -> Forecast:
    """`goal.max_samples` stands for any budget."""
    n_samples = n_stages = 0
    notes: dict[str, None] = {}
    answer: Any = None
    rule = method.rule(goal)
    while n_samples < UNREACHABLE // 2:
        try:
            request = rule.send(answer)
        except StopIteration as stop:
            return Forecast(n_samples, n_stages, stop.value.met, tuple(notes))
        answer = History() if isinstance(request, AskHistory) else None
        if isinstance(request, AskBudget):
            answer = Allowance(max((goal.max_samples or UNREACHABLE) - n_samples, 0))
        elif isinstance(request, Note):
            notes[request.text] = None
        elif draws := draws_of(request):
            sizes = [_size(draw, pilot) for draw in draws]
            answers = tuple(_answer(d, n, pilot) for d, n in zip(draws, sizes, strict=True))
            answer = answers if type(request) is tuple else answers[0]
            n_samples, n_stages = n_samples + sum(sizes), n_stages + 1
    return Forecast(UNREACHABLE, n_stages, False)


def _size(draw: Draw, pilot: Moments) -> int:
    if isinstance(draw, DrawUntil) and pilot.mean * draw.size > draw.threshold:
        return max(math.ceil(draw.threshold / pilot.mean), 1)
    return draw.size


def _answer(draw: Draw, size: int, pilot: Moments) -> Any:
    moments = pilot._replace(n=size)
    if isinstance(draw, DrawUntil):
        return Tally(moments, pilot.mean * size, pilot.mean * draw.size > draw.threshold)
    return draw.reduce.from_record({"moments": moments})

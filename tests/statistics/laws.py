"""Samplers whose statistics are known, and a way to follow a rule with no engine."""

import numpy as np
from scipy import stats

from dmc.api.options import checked_options
from dmc.reductions.moments import moments_of
from dmc.reductions.summary import Summary
from dmc.rules.driver import drive
from dmc.rules.history import History, Past
from dmc.rules.requests import Allowance, AskBudget, AskHistory, Draw, Role, draws_of


def normal(rng, n):
    return rng.standard_normal(n)


def cauchy(rng, n):
    return rng.standard_cauchy(n)


def die(rng, n):
    return rng.integers(1, 7, n)


def rare_loss(rng, n):
    """0 nine times in ten, and else exponential."""
    return (rng.random(n) < 0.1) * rng.exponential(size=n)


def shop(rng, n):
    """A customer costs 2 on average, and is late one time in ten."""
    customers = rng.poisson(5, n)
    cost = 2 * customers + rng.standard_normal(n)
    return {"cost": cost, "customers": customers, "late": rng.binomial(customers, 0.1)}


def normal_shortfall(level):
    return stats.norm.pdf(stats.norm.ppf(level)) / (1 - np.asarray(level))


def follow(sampler, rng, *, pilots=None, **options):
    """A rule's outcome, and its last round's samples. `pilots` may give the pilots another law."""
    checked, history, last = checked_options(**options), History(), None
    rule, answer = drive(checked.method, checked.goal), None

    def serve(draw):
        nonlocal last
        if not draw.size:
            return draw.reduce.empty()
        samples = (sampler if draw.role is Role.ANSWER else pilots or sampler)(rng, draw.size)
        value, last = draw.reduce.of(samples, moments_of(samples)), samples
        history.add(Past(draw, Summary(draw.size, value)))
        return value

    while True:
        try:
            request = rule.send(answer)
        except StopIteration as stop:
            return stop.value, last
        answer = history if isinstance(request, AskHistory) else None
        if isinstance(request, AskBudget):
            answer = Allowance(checked.goal.max_samples - history.n_samples)
        elif draws := draws_of(request):
            answer = serve(request) if isinstance(request, Draw) else tuple(map(serve, draws))

"""Any rule, on outputs less their controls, which are fitted on samples that nothing else uses."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmc.reductions.moments import Moments
from dmc.reductions.products import CrossProducts, Products
from dmc.reductions.reduction import MOMENTS, Reduction
from dmc.rules.budget import affordable
from dmc.rules.checks.rounding import allow_for_rounding, rounding
from dmc.rules.checks.stated_means import Controls, wrong_stated_mean
from dmc.rules.driver import tuned
from dmc.rules.floor import with_floor
from dmc.rules.outputs import for_shape
from dmc.rules.protocol import Goal, Rule
from dmc.rules.requests import AskHistory, Draw, Steps
from dmc.values import plain

_SIZE = 512  # with c controls, an imperfect fit adds about c/_SIZE to the variance
_SIZE_PER_COLUMN, _MOST = 32, 8192
_BUDGET_SHARE = 8  # each of the two draws takes at most one part in this many
_REPEATS = 1e-8  # a control that leaves less of its variance unexplained repeats the others
_NOTHING_LEFT = (
    "After the controls, all {n:,} samples{outputs} are identical up to rounding. Either the "
    "output is a linear function of them, or the rare event in which it is not was missed. If "
    "that could be, leave the controls out."
)


def controlled(
    rule_for: Callable[[Goal], Rule], goal: Goal, means: Callable[[], Sequence[float]]
) -> Rule:
    """Fit the coefficients by least squares, freeze them, and follow the rule.

    During the fit the source's columns are the outputs, then the controls less their stated
    `means`. A first draw finds their centres and scales, and a second their cross-products.
    """
    first = yield from _draw(goal, "scale controls", _SIZE // 4, MOMENTS, 0)
    if first is None:
        return (yield from rule_for(goal))
    stated, width = np.array(means()), len(first.mean)
    k, scale = width - len(stated), np.where(first.spread > 0, first.spread, 1.0)
    wanted = min(max(_SIZE, _SIZE_PER_COLUMN * width), _MOST)
    products = CrossProducts(len(stated), first.mean, scale)
    second = yield from _draw(goal, "fit controls", wanted, products, width)
    if second is None:
        return (yield from rule_for(goal))
    spread, shape = scale * second.moments.spread[:width], (k,) * (k > 1)
    coefficients = _coefficients(second, scale, _is_constant(spread[k:], second, stated))
    # Where the coefficients are all 0 the variable is the plain one, and needs no floor.
    plain_std = np.maximum(spread, first.spread)[:k] * coefficients.any(axis=1)
    rule = rule_for(with_floor(goal, plain(plain_std.reshape(shape))))
    outcome = yield from tuned(rule, {"coefficients": coefficients})
    history = yield AskHistory()
    heights = (spread * np.sqrt(second.moments.kurtosis[:width]))[k:]
    controls = _described(coefficients, heights, first, stated, (history.names or ())[k:])
    each = for_shape(goal, shape, history.names)
    if doubt := wrong_stated_mean(controls, each, history, outcome.interval):
        outcome = replace(outcome, doubts=(doubt, *outcome.doubts))
    margin = rounding(first)[:k] + np.abs(coefficients) @ rounding(first)[k:]
    return allow_for_rounding(outcome, plain(margin.reshape(shape)), _NOTHING_LEFT)


def _draw(goal: Goal, name: str, wanted: int, reduce: Reduction, width: int) -> Steps[Any]:
    size = (yield from affordable(goal, _BUDGET_SHARE * wanted)) // _BUDGET_SHARE
    if size < 8:
        return None
    return (yield Draw(size, reduce=reduce, name=name, tuning={"fit": width}, estimates=False))


def _is_constant(spread: np.ndarray, fit: Products, stated: np.ndarray) -> np.ndarray:
    """For each control: does it vary by rounding alone? Its coefficient would be enormous.

    Rounding noise is tiny beside the numbers that gave it, and takes only a few distinct values.
    """
    few_values = (spread <= 64 * fit.gaps) & (spread <= 1e-5 * np.maximum(abs(stated), 1))
    return few_values | (spread <= 64 * sys.float_info.epsilon * abs(stated))


def _coefficients(fit: Products, scale: np.ndarray, constant: np.ndarray) -> np.ndarray:
    """A row for each output. Controls that are constant, or repeat the others, add nothing."""
    width, k = len(scale), len(scale) - len(constant)
    means, products = fit.moments.mean[:width], fit.moments.mean[width:].reshape(-1, width)
    covariance = products - np.outer(means[k:], means)
    covariance[constant] = covariance[:, k + np.flatnonzero(constant)] = 0
    slopes = np.linalg.lstsq(covariance[:, k:], covariance[:, :k], rcond=_REPEATS)[0]
    slopes[constant] = 0
    return slopes.T * scale[:k, None] / scale[k:]


def _described(
    coefficients: np.ndarray,
    heights: np.ndarray,
    first: Moments,
    stated: np.ndarray,
    names: tuple[str, ...],
) -> Controls:
    k = len(coefficients)
    blur = rounding(first)[k:] + 32 * sys.float_info.epsilon * abs(stated)
    return Controls(coefficients, heights, blur, tuple(map(repr, names or range(len(stated)))))

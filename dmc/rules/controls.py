"""Fitting control variates on samples that nothing else uses."""

from typing import NamedTuple

import numpy as np

from dmc.reductions.moments import Moments
from dmc.rules.budget import affordable
from dmc.rules.protocol import Draw, Goal, Steps
from dmc.rules.rounding import rounding
from dmc.values import Values

_SIZE = 512  # with c controls, an imperfect fit adds about c/_SIZE to the variance
_SIZE_PER_COLUMN, _MOST = 32, 8192
_BUDGET_SHARE = 8  # each of the two draws takes at most one part in this many


class Fit(NamedTuple):
    coefficients: np.ndarray | None = None  # (outputs, controls); None leaves the outputs alone
    doubts: tuple[str, ...] = ()
    margin: Values = 0.0  # the rounding that subtracting the controls leaves in each output


def fit_controls(goal: Goal) -> Steps[Fit]:
    """Least squares, from moments alone.

    The source's columns are the outputs, then the controls less their known means. A first draw
    finds their centres and scales. A second has the standardised columns, followed by their
    products with each control, so that its mean holds the covariances.
    """
    first = yield from _draw(goal, "scale controls", _SIZE // 4, None)
    if first is None:
        return Fit()
    width = len(first.mean)
    scale = np.where(first.spread > 0, first.spread, 1.0)
    wanted = min(max(_SIZE, _SIZE_PER_COLUMN * width), _MOST)
    second = yield from _draw(goal, "fit controls", wanted, (first.mean, scale))
    if second is None:
        return Fit()
    means, products = second.mean[:width], second.mean[width:].reshape(-1, width)
    k = width - len(products)
    covariance = products - np.outer(means[k:], means)
    # The cut-off drops a control that is constant, or a combination of the others.
    slopes = np.linalg.lstsq(covariance[:, k:], covariance[:, :k], rcond=1e-10)[0]
    coefficients = slopes.T * scale[:k, None] / scale[k:]
    margins = rounding(first)[:k] + np.abs(coefficients) @ rounding(first)[k:]
    margin = margins if k > 1 else float(margins[0])
    return Fit(coefficients, _wrong_means(first.mean, scale, second, k), margin)


def _draw(goal: Goal, name: str, wanted: int, units: object) -> Steps[Moments | None]:
    size = (yield from affordable(goal, _BUDGET_SHARE * wanted)) // _BUDGET_SHARE
    if size < 8:
        return None
    return (yield Draw(name, size, tuning={"units": units}, estimates=False))


def _wrong_means(centre: np.ndarray, scale: np.ndarray, fit: Moments, k: int) -> tuple[str, ...]:
    """A wrong known mean biases the result. Only a gross mistake can show in so few samples."""
    for column in range(k, len(centre)):
        gap = centre[column] + scale[column] * fit.mean[column]
        error = scale[column] * fit.spread[column] / fit.n**0.5
        # A skewed control's mean strays by many standard errors when its large values are few.
        if 0 < 6 * error * max(30 * fit.kurtosis[column] / fit.n, 1) < abs(gap):
            return (
                f"Control {column - k} averages {gap:+.3g} from its stated mean, which is "
                f"{abs(gap) / error:.0f} standard errors, so the interval is not guaranteed. Check "
                "`means`, and that the controls are the last outputs, in the same order.",
            )
    return ()

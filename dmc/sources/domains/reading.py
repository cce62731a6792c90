"""Check what the user wrote as a domain."""

import math
import reprlib
import sys
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from dmc.errors import SettingError, SettingTypeError
from dmc.sources.domains.kinds import Box, Domain, Independent, Normal, quantile

_FORMS = (
    "Write a list of bounds such as [(0, 1), (0, 2)], a list of SciPy distributions such as "
    "[scipy.stats.norm(), scipy.stats.expon()], or a scipy.stats.multivariate_normal(mean, cov)."
)


def as_domain(domain: Any) -> Domain:
    if type(domain).__name__ == "multivariate_normal_frozen":
        return _multivariate_normal(domain.mean, domain.cov)
    entries = [domain] if _is_distribution(domain) else _entries(domain)
    if not entries:
        raise SettingError(f"The domain is empty. {_FORMS}")
    kinds = {_is_distribution(entry) for entry in entries}
    if len(kinds) == 2:
        raise SettingTypeError(
            "The domain mixes distributions with something else. In place of the bounds (a, b), "
            "write scipy.stats.uniform(a, b - a), and multiply the integrand by b - a."
        )
    return _independent(entries) if True in kinds else _box(entries)


def not_a_domain(value: Any) -> SettingTypeError:
    return SettingTypeError(f"{reprlib.repr(value)} is not a domain. {_FORMS}")


def _is_distribution(entry: Any) -> bool:
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")


def _entries(domain: Any) -> list[Any]:
    if isinstance(domain, str | bytes | Mapping | Set) or not np.iterable(domain):
        raise not_a_domain(domain)
    return list(domain)


def _box(entries: list[Any]) -> Box:
    if len(entries) == 2 and all(map(_is_number, entries)):
        raise SettingTypeError(
            "The domain needs a pair of bounds for each dimension. For one dimension, write "
            f"[({entries[0]}, {entries[1]})]."
        )
    bounds = [_bounds(f"domain[{index}]", entry) for index, entry in enumerate(entries)]
    widths = [high - low for low, high in bounds]
    volume = math.prod(widths)
    if not sys.float_info.min <= volume < math.inf:
        raise SettingError(
            "The volume of the box is beyond the range of floating point. Rescale the variables, "
            "or get the integrand's average from a list of scipy.stats.uniform(low, high - low)."
        )
    return Box(np.array([low for low, _ in bounds]), np.array(widths), volume)


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and np.ndim(value) == 0 and not np.iscomplexobj(value)


def _bounds(where: str, entry: Any) -> tuple[float, float]:
    pair = list(entry) if np.iterable(entry) and not isinstance(entry, Set | Mapping) else []
    if len(pair) != 2 or not all(map(_is_number, pair)):
        raise SettingTypeError(
            f"{where} is {reprlib.repr(entry)}, not a pair of numbers (low, high). {_FORMS}"
        )
    low, high = map(float, pair)
    if math.isnan(low) or math.isnan(high):
        remedy = "a bound is NaN. Write two finite numbers (low, high)."
    elif math.isinf(low) or math.isinf(high):
        remedy = (
            "a box must be finite. For an infinite range, write a distribution such as "
            "scipy.stats.norm() or scipy.stats.expon(), and divide the integrand by its density."
        )
    elif low > high:
        remedy = (
            f"the bounds are reversed. Write ({pair[1]}, {pair[0]}), and negate the integrand if "
            "you meant the sign."
        )
    elif low == high:
        remedy = (
            "the range is empty. Write low < high, or leave this dimension out and fix its value "
            "inside the integrand."
        )
    else:
        return low, high
    raise SettingError(f"{where} is ({pair[0]}, {pair[1]}): {remedy}")


def _independent(laws: list[Any]) -> Domain:
    distinct = {id(law): (index, law) for index, law in reversed(list(enumerate(laws)))}
    for index, law in distinct.values():
        _check_marginal(f"domain[{index}]", law)
    if all(_is_normal(law) for _, law in distinct.values()):  # NumPy draws these much faster
        moments = {key: (law.mean(), law.std()) for key, (_, law) in distinct.items()}
        return Normal(*np.array([moments[id(law)] for law in laws], dtype=float).T.copy())
    return Independent(tuple(laws))


def _is_normal(law: Any) -> bool:
    return type(getattr(law, "dist", law)).__name__ == "norm_gen"


def _check_marginal(where: str, law: Any) -> None:
    try:
        median = quantile(law, 0.5)
    except TypeError as error:
        raise SettingTypeError(
            f"{where} is a family of distributions. Call it with its parameters, as in "
            "scipy.stats.gamma(2)."
        ) from error
    if np.ndim(median) != 0:
        raise SettingError(
            f"{where} has arrays as parameters. Write one distribution for each dimension, as in "
            "[scipy.stats.norm(mean) for mean in means]."
        )
    if not np.isfinite(median):
        raise SettingError(
            f"{where} has impossible parameters: its median is {median}. Check that they are "
            "finite and that its scale is positive."
        )


def _multivariate_normal(mean: np.ndarray, covariance: np.ndarray) -> Normal:
    if not (np.isfinite(mean).all() and np.isfinite(covariance).all()):
        raise SettingError("The normal domain has a NaN or infinite entry. Write finite ones.")
    std = np.sqrt(np.diag(covariance))
    units = np.where(std > 0, std, 1)
    correlation = covariance / units / units[:, None]
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-8):
        raise SettingError(
            "The normal domain's covariance is not symmetric. Write the whole matrix; for a "
            "factor L, that is L @ L.T."
        )
    if np.count_nonzero(covariance) == np.count_nonzero(std):
        return Normal(mean, std)
    # Principal components, largest first, put most of the variance where low-discrepancy points
    # are best. Those of the correlation keep their accuracy when the scales differ widely.
    variances, axes = np.linalg.eigh(correlation)
    return Normal(mean, (std[:, None] * axes * np.sqrt(variances.clip(0)))[:, ::-1].copy())

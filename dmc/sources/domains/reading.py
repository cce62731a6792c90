"""Check what the user wrote as a domain."""

import itertools
import math
import reprlib
import sys
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from dmc.errors import SettingError, SettingTypeError
from dmc.sources.domains import laws
from dmc.sources.domains.kinds import Box, Domain, law_name
from dmc.sources.domains.limits import Limit, Limits
from dmc.sources.domains.quantiles import has_tail_beyond_reach
from dmc.sources.domains.region import Region, laws_without_quantiles, marginals

MOST_DIMENSIONS = 100_000

_FORMS = (
    "Write a list of limits such as [(0, 1), (0, np.inf)], of SciPy distributions such as "
    "[scipy.stats.norm(), scipy.stats.dirichlet([1, 2, 3])], or of both."
)


def as_domain(domain: Any) -> Domain:
    parts = list(_parts(_entries(domain)))
    is_simple = len(parts) == 1 and not isinstance(parts[0], Limits)
    checked = parts[0] if is_simple else Region(tuple(parts))
    check_dimension(checked.dimension)
    if not sys.float_info.min <= abs(checked.volume) < math.inf:
        raise SettingError(
            "The volume of the box is beyond the range of floating point. Rescale the variables, "
            "or get the integrand's average from a list of scipy.stats.uniform(low, high - low)."
        )
    return checked


def not_a_domain(value: Any) -> SettingTypeError:
    return SettingTypeError(f"{reprlib.repr(value)} is not a domain. {_FORMS}")


def check_dimension(dimension: int) -> None:
    if dimension > MOST_DIMENSIONS:
        raise SettingError(
            f"The domain has more than {MOST_DIMENSIONS:,} dimensions, which is the limit. For "
            "more, write a sampler that draws its numbers as it needs them."
        )


def require_quantiles(domain: Domain, option: str) -> None:
    """Refuse an option that works in the unit cube, if a law cannot be reached from there."""
    if lacking := laws_without_quantiles(domain):
        raise SettingError(
            f"{option} needs quantile functions, and the domain's {law_name(lacking[0])} has "
            f"none. Leave out {option}, or build that law inside the integrand from laws of one "
            "coordinate, as a Dirichlet is built from gammas."
        )


def require_far_quantiles(domain: Domain) -> None:
    """The searches of `adapt` go far into the tails."""
    for law in filter(has_tail_beyond_reach, marginals(domain)):
        raise SettingError(
            f"adapt=True needs far quantiles, and SciPy cannot find those of the domain's "
            f"{law_name(law)}, whose tail is too long. Leave out adapt=True."
        )


def _entries(domain: Any) -> list[Any]:
    if laws.is_law(domain):
        return [domain]
    if isinstance(domain, str | bytes | Mapping | Set) or not np.iterable(domain):
        raise not_a_domain(domain)
    entries = list(itertools.islice(domain, MOST_DIMENSIONS + 1))
    check_dimension(len(entries))
    if not entries:
        raise SettingError(f"The domain is empty. {_FORMS}")
    if len(entries) == 2 and all(map(_is_number, entries)):
        raise SettingTypeError(
            "The domain needs a pair of limits for each dimension. For one dimension, write "
            f"[({entries[0]}, {entries[1]})]."
        )
    return entries


def _parts(entries: list[Any]) -> Iterator[Domain]:
    """Neighbours of one kind make one part, which is drawn in one call."""
    read: list[Any] = [
        entry if laws.is_law(entry) else _limits(f"domain[{index}]", entry)
        for index, entry in enumerate(entries)
    ]
    for kind, group in itertools.groupby(enumerate(read), lambda item: _kind(item[1])):
        members = dict(group)
        if kind == "marginal":
            yield laws.independent(members)
        elif kind == "joint":
            yield from (laws.joint(f"domain[{index}]", law) for index, law in members.items())
        elif kind == "box":
            widths = [each.high - each.low for each in members.values()]
            lows = [each.low for each in members.values()]
            yield Box(np.array(lows), np.array(widths), math.prod(widths))
        else:
            yield from members.values()


def _kind(entry: Any) -> str:
    if isinstance(entry, Limits):
        return "limits" if entry.open_sides() else "box"
    return "marginal" if laws.is_marginal(entry) else "joint"


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and np.ndim(value) == 0 and not np.iscomplexobj(value)


def _is_limit(value: Any) -> bool:
    return _is_number(value) or (callable(value) and not laws.is_law(value))


def _limits(where: str, entry: Any) -> Limits:
    is_listed = np.iterable(entry) and not isinstance(entry, Set | Mapping)
    pair = list(itertools.islice(entry, 3)) if is_listed else []
    if len(pair) != 2 or not all(map(_is_limit, pair)):
        raise SettingTypeError(
            f"{where} is {reprlib.repr(entry)}, not a pair (low, high) of numbers or functions. "
            f"{_FORMS}"
        )
    limits: list[Limit] = [float(limit) if _is_number(limit) else limit for limit in pair]
    if any(isinstance(limit, float) and math.isnan(limit) for limit in limits):
        raise SettingError(f"{where} has a limit that is NaN. Write a number, or ±np.inf.")
    if limits[0] == limits[1]:
        raise SettingError(
            f"{where} is ({pair[0]}, {pair[1]}): the range is empty, so the integral is 0. To fix "
            "a variable, leave this dimension out and set its value inside the integrand."
        )
    return Limits(*limits)

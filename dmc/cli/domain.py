"""The options that make the target an integrand."""

import contextlib
import re
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import click

from dmc.api.sources import POINTS
from dmc.cli.target import Target
from dmc.errors import SettingError
from dmc.sources.domains.reading import check_dimension

_RANGE = re.compile(r"([^:]+):([^:x]+)(?:x\s*([1-9]\d{0,99})\s*)?")
_FORMS = (
    "Write LOW:HIGH for each dimension, as in 0:1,-2:inf, or 0:1x5 for five alike; or the name of "
    "a domain that the target's file defines."
)


def domain_options(command: Callable[..., Any]) -> Callable[..., Any]:
    domain = click.option(
        "--domain",
        metavar="LOW:HIGH[xN],…|NAME",
        help="Integrate TARGET, a function of an (n, d) array, over these ranges: 0:1,-2:inf, or "
        "0:1x5 for five alike. NAME is a domain in the target's file, which may hold SciPy "
        "distributions and limits that are functions.",
    )
    points = click.option(
        "--points",
        type=click.Choice(POINTS, case_sensitive=False),
        default="iid",
        help="Where to evaluate an integrand. [default: iid]",
    )
    adapt = click.option(
        "--adapt",
        is_flag=True,
        help="Learn where the integrand lives first, and put the points there.",
    )
    return domain(points(adapt(command)))


def read_domain(target: Target, flags: dict[str, Any]) -> tuple[Any, str]:
    """Take --domain and --points out of `flags`; return the domain, or None, and the points."""
    text, points = flags.pop("domain"), flags.pop("points")
    if text is None:
        return None, points
    if all(part.isidentifier() for part in text.split(".")):
        return _named(target, text), points
    ranges = [_range(part) for part in text.split(",")]
    check_dimension(sum(count for _, count in ranges))
    return [limits for limits, count in ranges for _ in range(count)], points


def _named(target: Target, name: str) -> Any:
    try:
        domain = attrgetter(name)(target.module)
    except AttributeError:
        domain = None
    if domain is None:
        raise SettingError(f"--domain: the target's file defines no domain {name!r}. {_FORMS}")
    return domain


def _range(text: str) -> tuple[tuple[float, float], int]:
    """The limits, and the number of dimensions that have them."""
    if match := _RANGE.fullmatch(text):
        with contextlib.suppress(ValueError):
            return (float(match[1]), float(match[2])), int(match[3] or 1)
    raise SettingError(f"--domain: {text!r} is no range. {_FORMS}")

"""From what the user passed to the source that workers draw from."""

from typing import Any

from dmc import settings
from dmc.api.options import Options
from dmc.errors import SettingError
from dmc.methods.quasi_standard_error import QuasiStandardError
from dmc.sources.controls import Controlled, WithControls
from dmc.sources.domains.reading import as_domain
from dmc.sources.integral import Integral, QuasiIntegral
from dmc.sources.point_sets import Lattice, Sobol
from dmc.sources.sampler import Sampler, Source

_POINT_SETS: dict[str, type[Sobol | Lattice]] = {"sobol": Sobol, "lattice": Lattice}
POINTS = ("iid", *_POINT_SETS)


def source_for(
    function: Sampler, options: Options, domain: Any = None, points: str = "iid"
) -> Source:
    """`function` is a sampler, or an integrand if there is a domain."""
    if isinstance(function, WithControls):
        inner = source_for(function.function, options, domain, points)
        return Controlled(function.function, inner, function.means)
    settings.choice("points", points, *POINTS)
    if points != "iid":
        return _quasi_integral(function, options, domain, points)
    if isinstance(options.method, QuasiStandardError):
        raise SettingError(
            "QuasiStandardError is for an integrand with points='sobol' or points='lattice'. For "
            "independent samples use dmc.Rounds(), or dmc.CLT() if you need no guarantee."
        )
    return Source(function) if domain is None else Integral(function, as_domain(domain))


def _quasi_integral(function: Sampler, options: Options, domain: Any, points: str) -> Source:
    if domain is None:
        raise SettingError(
            f"points={points!r} is for an integrand: give its domain too. A sampler draws its own "
            "random numbers."
        )
    checked, method, goal = as_domain(domain), options.method, options.goal
    point_set = _POINT_SETS[points].of(checked.dimension)
    spent_in_full = 0 if goal.tolerance.given or goal.timed else goal.max_samples or 0
    if isinstance(method, QuasiStandardError) and spent_in_full > point_set.size:
        raise SettingError(
            f"points={points!r} has {point_set.size:,} points, fewer than max_samples. Lower that, "
            "or use the default method, whose replicates never run out."
        )
    return QuasiIntegral(function, checked, point_set, method)

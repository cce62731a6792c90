"""From what the user passed to the source that workers draw from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dmc import settings
from dmc.api.options import Options
from dmc.errors import SettingError
from dmc.methods.multilevel import Multilevel
from dmc.methods.quasi_standard_error import QuasiStandardError
from dmc.sources.controls import Controlled, WithControls
from dmc.sources.sampler import Sampler, Source

# What only integrands and levels need is imported where it is used, to keep `import dmc` quick.
if TYPE_CHECKING:
    from dmc.sources.domains.kinds import Domain
    from dmc.sources.integral import Integral

POINTS = ("iid", "sobol", "lattice")


def source_for(
    function: Sampler, options: Options, domain: Any = None, points: str = "iid"
) -> Source:
    """`function` is a sampler, or an integrand if there is a domain."""
    if isinstance(options.method, Multilevel):
        from dmc.sources.levels import corrections

        is_integrand = domain is not None or points != "iid" or options.adapt
        return corrections(function, is_integrand=is_integrand)
    settings.choice("points", points, *POINTS)
    if points == "iid" and isinstance(options.method, QuasiStandardError):
        raise SettingError(
            "QuasiStandardError is for an integrand with points='sobol' or points='lattice'. For "
            "independent samples use dmc.Rounds(), or dmc.CLT() if you need no guarantee."
        )
    plain = function.function if isinstance(function, WithControls) else function
    if domain is None:
        _refuse_without_domain(options, points)
        return _with_controls(function, Source(plain))
    from dmc.sources.domains.reading import as_domain
    from dmc.sources.domains.region import is_weighted
    from dmc.sources.exploring import Adapted, Surveyed

    checked = _for_learning(as_domain(domain), options) if options.adapt else as_domain(domain)
    source = _with_controls(function, _integral(plain, checked, options, points))
    if is_weighted(checked):
        source = Surveyed(plain, source)
    return Adapted(plain, source, options.method) if options.adapt else source


def _with_controls(function: Sampler, source: Source) -> Source:
    if isinstance(function, WithControls):
        return Controlled(function.function, source, function.means)
    return source


def _refuse_without_domain(options: Options, points: str) -> None:
    if points != "iid" or options.adapt:
        option = "adapt=True" if options.adapt else f"points={points!r}"
        raise SettingError(
            f"{option} is for an integrand: give its domain too. A sampler draws its own random "
            "numbers."
        )


def _for_learning(domain: Domain, options: Options) -> Domain:
    from dmc.rules.peaks import can_adapt
    from dmc.sources.domains.laws import as_one_normal
    from dmc.sources.domains.reading import require_far_quantiles, require_quantiles

    require_quantiles(domain, "adapt=True")
    require_far_quantiles(domain)
    if not can_adapt(options.method, options.goal):
        raise SettingError(
            f"adapt=True weights the samples, so what {options.method} assumes of their range or "
            "variance would no longer hold. Leave out the method: with adapt=True the default "
            "serves rare events too."
        )
    return as_one_normal(domain)


def _integral(function: Sampler, domain: Domain, options: Options, points: str) -> Integral:
    from dmc.sources.domains.reading import require_quantiles
    from dmc.sources.integral import Integral, QuasiIntegral
    from dmc.sources.point_sets import Lattice, Sobol

    if points == "iid":
        return Integral(function, domain)
    require_quantiles(domain, f"points={points!r}")
    method, goal = options.method, options.goal
    point_set = (Sobol if points == "sobol" else Lattice).of(domain.dimension)
    spent_in_full = 0 if goal.tolerance.given or goal.timed else goal.max_samples or 0
    if isinstance(method, QuasiStandardError) and spent_in_full > point_set.size:
        raise SettingError(
            f"points={points!r} has {point_set.size:,} points, fewer than max_samples. Lower that, "
            "or use the default method, whose replicates never run out."
        )
    return QuasiIntegral(function, domain, point_set, method)

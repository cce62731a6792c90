"""`dmc.integrate`: an integral over a region, or an expectation under a distribution."""

from collections.abc import Callable
from typing import Any, Literal

from dmc.api.estimate import estimate_one, issue_warnings
from dmc.api.options import checked_options
from dmc.api.sources import source_for
from dmc.result import Estimate
from dmc.sources.domains.reading import not_a_domain


def integrate(
    f: Callable[..., Any],
    domain: Any,
    *,
    points: Literal["iid", "sobol", "lattice"] = "iid",
    adapt: bool = False,
    **options: Any,
) -> Estimate:
    """An integral, within a tolerance, at a proved confidence.

    Parameters
    ----------
    f
        ``f(x)`` takes n points as an (n, d) array, and returns shape (n,), or (n, k) for k outputs.
    domain
        A list with an entry for each coordinate. A pair ``(low, high)`` integrates between those
        limits, which may be infinite, reversed, or functions of the earlier coordinates. A frozen
        SciPy distribution takes the mean under that law, and a multivariate one fills several
        columns. A single distribution needs no list.
    points
        "iid" for independent points. "sobol" and "lattice" need far fewer evaluations of a smooth
        integrand at a tight tolerance. They run as independent replicates, to whose means the
        method's assumption applies, or as one sequence under `QuasiStandardError`.
    adapt
        Learn where the integrand lives on pilots first, and put the points there. That pays for
        peaks, rare events and many normal inputs. The guarantee then concerns the weighted values.
    **options
        As for `estimate`. `max_samples`, `batch_size` and the result's `n_samples` count
        evaluations of `f`.

    Examples
    --------
    >>> area = dmc.integrate(lambda x: x[:, 0] * x[:, 1], [(0, 1), (0, 2)], abs_tol=2e-3, rng=1)
    >>> round(area.value, 2)
    1.0
    """
    if domain is None:
        raise not_a_domain(domain)
    checked = checked_options(adapt=adapt, **options)
    return issue_warnings(estimate_one(source_for(f, checked, domain, points), checked))

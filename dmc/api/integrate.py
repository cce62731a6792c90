"""`dmc.integrate`: an integral over a box, or an expectation under a distribution."""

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
    **options: Any,
) -> Estimate:
    """An integral, within a tolerance, at a proved confidence.

    Parameters
    ----------
    f
        ``f(x)`` takes n points as an (n, d) array, and returns shape (n,), or (n, k) for k outputs.
    domain
        A list of bounds ``(low, high)``, for the integral over that box. Or, for the mean of f
        under a law: a list of independent SciPy distributions, or a
        ``scipy.stats.multivariate_normal(mean, cov)``.
    points
        "iid" for independent points. "sobol" and "lattice" need far fewer evaluations of a smooth
        integrand at a tight tolerance. They run as independent replicates, to whose means the
        method's assumption applies, or as one sequence under `QuasiStandardError`.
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
    checked = checked_options(**options)
    return issue_warnings(estimate_one(source_for(f, checked, domain, points), checked))

"""Check the SciPy laws of a domain, and choose how each is drawn."""

from typing import Any

import numpy as np

from dmc.errors import SettingError, SettingTypeError
from dmc.sources.domains.kinds import (
    Domain,
    Independent,
    Joint,
    Normal,
    StudentT,
    joint_draws,
    law_name,
)
from dmc.sources.domains.quantiles import quantile
from dmc.sources.domains.region import Region
from dmc.sources.domains.soundness import made_sound


def is_marginal(entry: Any) -> bool:
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")


def is_law(entry: Any) -> bool:
    from_scipy = type(entry).__module__.startswith("scipy.stats")
    return is_marginal(entry) or hasattr(entry, "rvs") or (from_scipy and hasattr(entry, "mean"))


def independent(laws: dict[int, Any]) -> Domain:
    """Laws of one coordinate each, by their positions in the domain."""
    # A long list usually repeats one object, which needs checking only once.
    distinct = {id(law): (index, law) for index, law in reversed(laws.items())}
    for index, law in distinct.values():
        _check_marginal(f"domain[{index}]", law)
    if all(_is_normal(law) for _, law in distinct.values()):  # NumPy draws these much faster
        moments = {key: (law.mean(), law.std()) for key, (_, law) in distinct.items()}
        return Normal(*np.array([moments[id(law)] for law in laws.values()], dtype=float).T.copy())
    sound = {key: made_sound(law) for key, (_, law) in distinct.items()}
    return Independent(tuple(sound[id(law)] for law in laws.values()))


def joint(where: str, law: Any) -> Domain:
    """A law of vectors or matrices."""
    name = law_name(law)
    if type(law).__name__.endswith("_gen"):
        raise SettingTypeError(
            f"{where} is a family of distributions. Call it with its parameters, as in "
            f"scipy.stats.{name}(…)."
        )
    if name == "multivariate_normal":
        return _normal(law.mean, law.cov)
    if name == "multivariate_t":
        centred = _normal(0 * law.loc, law.shape)
        return StudentT(law, centred.dimension, centred)
    return Joint(law, _dimension(f"{where}, a {name},", law))


def as_one_normal(domain: Domain) -> Domain:
    """The domain as a single `Normal`, which can be rotated, if all of its laws are normal."""
    from scipy.linalg import block_diag

    parts = [
        _as_normal(part) for part in (domain.parts if isinstance(domain, Region) else [domain])
    ]
    normals = [part for part in parts if isinstance(part, Normal)]
    if len(normals) < len(parts):
        return domain
    if len(normals) == 1:
        return normals[0]
    factors = [np.diag(each.factor) if each.factor.ndim == 1 else each.factor for each in normals]
    return Normal(np.concatenate([each.mean for each in normals]), block_diag(*factors))


def _as_normal(part: Domain) -> Domain:
    """SciPy's newer normals are otherwise drawn by SciPy, which keeps their seeded results."""
    newer = ("Normal", "StandardNormal")
    laws = part.marginals if isinstance(part, Independent) else ()
    if not laws or not all(_is_normal(law) or type(law).__name__ in newer for law in laws):
        return part
    stds = [law.std() if _is_normal(law) else law.standard_deviation() for law in laws]
    return Normal(np.array([law.mean() for law in laws], float), np.array(stds, float))


def _dimension(what: str, law: Any) -> int:
    """The length of a draw, from trials on a stream of their own."""
    remedy = "Give it one set of parameters, or draw from it in a sampler for dmc.estimate."
    if not hasattr(law, "rvs"):
        raise SettingTypeError(
            f"{what} cannot be sampled: it has no rvs. Write a sampler that draws from it, and "
            "pass that to dmc.estimate."
        )
    try:
        few, more = (joint_draws(law, np.random.default_rng(0), n) for n in (2, 3))
    except (TypeError, ValueError) as error:
        raise SettingError(f"{what} cannot be sampled: {error}. {remedy}") from error
    if few.shape[1] != more.shape[1] or not np.isfinite(more).all():
        raise SettingError(f"{what} does not give finite draws of one length. {remedy}")
    return more.shape[1]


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


def _normal(mean: np.ndarray, covariance: np.ndarray) -> Normal:
    if not (np.isfinite(mean).all() and np.isfinite(covariance).all()):
        raise SettingError("The domain's law has a NaN or infinite entry. Write finite ones.")
    std = np.sqrt(np.diag(covariance))
    units = np.where(std > 0, std, 1)
    correlation = covariance / units / units[:, None]
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-8):
        raise SettingError(
            "The domain's covariance is not symmetric. Write the whole matrix; for a "
            "factor L, that is L @ L.T."
        )
    if np.count_nonzero(covariance) == np.count_nonzero(std):
        return Normal(mean, std)
    # Principal components, largest first, put most of the variance where low-discrepancy points
    # are best. Those of the correlation keep their accuracy when the scales differ widely.
    variances, axes = np.linalg.eigh(correlation)
    return Normal(mean, (std[:, None] * axes * np.sqrt(variances.clip(0)))[:, ::-1].copy())

"""`dmc.estimate`: the mean, or another statistic, of one sampler."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dmc import errors
from dmc.api.options import Options, Progress, checked_options
from dmc.api.run import interruption, run
from dmc.api.sources import source_for
from dmc.checkpoint.options import Checkpoint, PathLike
from dmc.engine.coordinator import Coordinator
from dmc.engine.job import Job, Point
from dmc.result import Estimate
from dmc.rules.protocol import Method
from dmc.sources.sampler import Sampler, Source

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from dmc.cluster.client import Client
    from dmc.methods.statistic import Statistic


def estimate(
    sampler: Sampler,
    *,
    abs_tol: ArrayLike | Mapping[str, float] = 0,
    rel_tol: ArrayLike | Mapping[str, float] = 0,
    alpha: float = 0.01,
    statistic: Statistic | None = None,
    method: Method | None = None,
    rng: Any = None,
    client: Client | None = None,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    batch_size: int | None = None,
    checkpoint: PathLike | Checkpoint | None = None,
    progress: Progress = None,
    name: str | None = None,
) -> Estimate:
    """The mean μ of a random variable, within a tolerance, at a proved confidence.

    With probability at least 1 − alpha, |value − μ| ≤ max(abs_tol, rel_tol·|μ|) for all outputs
    at once, provided that the method's assumption holds.

    Parameters
    ----------
    sampler
        ``sampler(rng, n)`` returns n independent samples, of shape (n,), or (n, k) for k outputs,
        or a dict or a DataFrame of named outputs. It takes all its randomness from `rng`, a NumPy
        Generator, and keeps no state.
    abs_tol, rel_tol
        The error allowed: a number, or one for each output in a list or by name in a dict. The
        looser of the two applies.
    alpha
        The probability of missing the tolerance that you accept.
    statistic
        What to estimate in place of the mean: a `Quantile`, a `Shortfall` or a `Ratio`.
    method
        How to get there. The default, ``Rounds()``, assumes a kurtosis of at most 1000.
    rng
        None, an integer, a SeedSequence, or a Generator, which is advanced. One seed gives the
        same bits on threads and on any cluster.
    client
        A ``distributed.Client``. Without one: the current client, or else threads.
    max_samples, max_seconds
        A budget. If it is too small, the result has a wider interval, status "budget" and a
        warning. With no tolerance it is spent in full.
    batch_size
        The most samples asked of the sampler in one call. By default a batch fits the cache, as
        judged by the random numbers that a sample takes. It changes which samples a seed gives.
    checkpoint
        A path or a `Checkpoint`, where the run saves its work. The same call resumes from it, also
        with no seed, on another cluster, and with another tolerance, alpha or budget. A file from
        another model is refused, and never overwritten.
    progress
        None shows a display on a terminal or in a notebook once a run lasts a second. Or True,
        False, or a function that is given each `Snapshot`.
    name
        For displays and the dashboard. The default is the sampler's.

    Raises
    ------
    dmc.Error
        For an impossible setting, a bad sample, a sampler that raises, or a run with no budget
        that needs more than 10¹² samples.
    dmc.Interrupted
        On Ctrl-C, with the partial result.

    Examples
    --------
    >>> result = dmc.estimate(lambda rng, n: rng.random(n), abs_tol=1e-3, rng=1)
    >>> abs(result.value - 0.5) < 1e-3, result.guaranteed
    (True, True)
    """
    options = checked_options(
        abs_tol=abs_tol,
        rel_tol=rel_tol,
        alpha=alpha,
        statistic=statistic,
        method=method,
        rng=rng,
        client=client,
        max_samples=max_samples,
        max_seconds=max_seconds,
        batch_size=batch_size,
        checkpoint=checkpoint,
        progress=progress,
        name=name,
    )
    return issue_warnings(estimate_one(source_for(sampler, options), options))


def estimate_one(source: Source, options: Options, parameters: Mapping[str, Any] = {}) -> Estimate:
    source.check(parameters)
    return run_one(options.job(source), options, parameters)[0]


def run_one(
    job: Job, options: Options, parameters: Mapping[str, Any]
) -> tuple[Estimate, Coordinator]:
    """Run a single cell, and raise if it fails or is interrupted."""
    results: dict[int, Estimate | errors.Error] = {}
    coordinator = run(
        job, lambda: [Point(0, parameters)], 1, results.__setitem__, options, parameters=parameters
    )
    result = results.get(0)
    if isinstance(result, errors.Error):
        raise result
    # Even a run that just made it must pass Ctrl-C on, or a loop of short runs would go on.
    if result is None or coordinator.interrupted:
        raise interruption(coordinator, options, result)
    return result, coordinator


def issue_warnings(result: Estimate) -> Estimate:
    """Call this from a public function: the warnings then point at the user's line."""
    for message in result.warnings:
        warnings.warn(message, errors.Warning, stacklevel=3)
    return result

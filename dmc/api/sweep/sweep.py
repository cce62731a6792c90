"""`dmc.sweep`: the mean at every cell of a grid or a table of parameters."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dmc import errors
from dmc.api.options import Options, checked_options
from dmc.api.run import interruption, run
from dmc.api.sources import source_for
from dmc.api.sweep.dataset import to_dataset
from dmc.api.sweep.layout import Layout, as_layout, name_clash
from dmc.api.sweep.outcomes import Outcomes
from dmc.api.sweep.values import label, stream_key
from dmc.engine.job import Job, Point
from dmc.result import to_plain
from dmc.result.tables import QUANTILE
from dmc.settings import flag
from dmc.sources.sampler import Sampler, Source

if TYPE_CHECKING:
    import pandas
    import xarray


def sweep(
    sampler: Sampler,
    parameters: Mapping[str, Any] | pandas.DataFrame,
    *,
    simultaneous: bool = False,
    common_random_numbers: bool = False,
    domain: Any = None,
    points: str = "iid",
    **options: Any,
) -> xarray.Dataset:
    """The mean at every cell of a grid or a table, each within the tolerance.

    A cell's samples follow from the seed and its own parameter values, so adding, removing or
    reordering values leaves the other cells as they were. A cell that fails gets the status
    "failed" and the others finish.

    Parameters
    ----------
    sampler
        ``sampler(rng, n, **cell)``; or, with a `domain`, an integrand ``f(x, **cell)``.
    parameters
        A grid: a mapping from names to numbers, strings, bools or dates. Or a DataFrame with a
        row for each scenario, labelled by its index or by a column "scenario". At most a
        million cells.
    simultaneous
        Make the guarantee hold for all cells at once, by giving each an equal share of `alpha`.
    common_random_numbers
        Give every cell the same streams, for smooth curves. Each cell's guarantee is unchanged.
    domain, points
        As in `integrate`.
    **options
        Those of `estimate`. `max_samples` is for each cell, `max_seconds` for the whole sweep.

    Returns
    -------
    xarray.Dataset
        The variables value, low, high, n_samples, status, guaranteed, std, kurtosis, seconds and
        message, over the parameters or over "scenario"; over "quantile" for a list of levels;
        and over "output" for k outputs, whose names are the coordinate "output_name".

    Raises
    ------
    dmc.Error
        For bad parameters or settings, before any sampling; and if every cell fails.
    dmc.Interrupted
        On Ctrl-C, with the Dataset so far.

    Examples
    --------
    >>> def below(rng, n, level):
    ...     return rng.random(n) < level
    >>> result = dmc.sweep(below, {"level": [0.2, 0.5]}, abs_tol=0.005, rng=1)
    >>> result["value"].values.round(1)
    array([0.2, 0.5])
    """
    checked = checked_options(**options)
    source = source_for(sampler, checked, domain, points)
    dataset, notes = sweep_cells(
        source,
        as_layout(parameters),
        checked,
        simultaneous=simultaneous,
        common_random_numbers=common_random_numbers,
    )
    for note in notes:
        warnings.warn(note, errors.Warning, stacklevel=2)
    return dataset


def sweep_cells(
    source: Source,
    layout: Layout,
    options: Options,
    fixed: Mapping[str, Any] = {},
    *,
    simultaneous: bool,
    common_random_numbers: bool,
) -> tuple[xarray.Dataset, list[str]]:
    """The result and its warnings. `fixed` has the keywords that all cells share."""
    check_keywords(source, layout, fixed, options)
    simultaneous = flag("simultaneous", simultaneous)
    common = flag("common_random_numbers", common_random_numbers)
    job = replace(options.job(source), common_random_numbers=common)
    settings = _settings(job, simultaneous, fixed)
    if simultaneous:  # the union bound, which holds however the cells depend on each other
        job = replace(job, goal=replace(job.goal, alpha=job.goal.alpha / len(layout)))

    def points() -> Iterator[Point]:
        return (Point(stream_key({**fixed, **cell}), {**fixed, **cell}) for cell in layout)

    outcomes = Outcomes(layout, job.method.estimand)
    coordinator = run(
        job,
        points,
        len(layout),
        outcomes.add,
        options,
        parameters=fixed,
        axes={name: [label(value) for value in values] for name, values in layout.axes.items()},
    )
    outcomes.close(interrupted=coordinator.interrupted)
    dataset = to_dataset(outcomes, job.name, coordinator.job.seed, settings)
    if coordinator.interrupted:
        raise interruption(coordinator, options, dataset)
    return dataset, outcomes.warnings()


def check_keywords(
    source: Source, layout: Layout, fixed: Mapping[str, Any], options: Options
) -> None:
    if QUANTILE in layout.parameters and options.method.estimand.quantile is not None:
        raise name_clash(QUANTILE)
    for name in fixed:
        if name in layout.parameters:
            raise errors.SettingError(f"{name!r} is both swept and fixed. Keep one of the two.")
    source.check({**fixed, **next(iter(layout))})
    layout.check_types(source.keywords().types)


def _settings(job: Job, simultaneous: bool, fixed: Mapping[str, Any]) -> dict[str, Any]:
    def as_given(tolerance: Any) -> Any:
        values, names = to_plain(tolerance), job.goal.names
        by_name = names and isinstance(values, list)
        return dict(zip(names, values, strict=True)) if by_name else values

    return {
        "abs_tol": as_given(job.goal.tolerance.absolute),
        "rel_tol": as_given(job.goal.tolerance.relative),
        "alpha": job.goal.alpha,
        "method": str(job.method),
        "simultaneous": simultaneous,
        "common_random_numbers": job.common_random_numbers,
        "max_samples": job.goal.max_samples,
        "max_seconds": job.max_seconds,
        "batch_size": job.batch_size,
        "fixed": {name: str(value) for name, value in fixed.items()},
    }

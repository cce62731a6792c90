"""A sweep's outcomes as an `xarray.Dataset` that netCDF holds as it is."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.api.sweep.layout import SCENARIO
from dmc.api.sweep.outcomes import Outcomes
from dmc.api.sweep.values import Value, storable
from dmc.result.tables import PER_ENTRY, entry_dims, with_entry_coordinates
from dmc.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_MEANINGS = {
    "value": "estimate of the {statistic}",
    "low": "lower end of the confidence interval",
    "high": "upper end of the confidence interval",
    "n_samples": "number of samples",
    "status": "met, budget, interrupted or failed",
    "guaranteed": "whether the interval is proved, under the assumption",
    "std": "sample standard deviation",
    "kurtosis": "sample kurtosis",
    "seconds": "time taken, in seconds",
    "message": "warnings, or why the cell failed",
}


def to_dataset(
    outcomes: Outcomes, name: str, seed: int, settings: Mapping[str, Any]
) -> "xarray.Dataset":
    import xarray

    # netCDF attributes hold no bool, None, mapping or 128-bit integer: hence the strings.
    attributes = {
        "dmc_format": FORMAT_VERSION,
        "name": storable(name),
        "seed": str(seed),
        "assumption": " Or, in other cells: ".join(sorted(outcomes.assumptions)),
        "settings": json.dumps(settings, allow_nan=False),
        "versions": json.dumps(_versions()),
    }
    if not outcomes.estimand.is_mean:
        attributes["statistic"] = storable(outcomes.estimand.statistic)
    variables = {name: _variable(outcomes, name) for name in _MEANINGS}
    dataset = xarray.Dataset(variables, _coordinates(outcomes), attributes)
    names = [*map(storable, outcomes.numbers.names())]
    return with_entry_coordinates(dataset, outcomes.estimand.quantile, names)


def _variable(outcomes: Outcomes, name: str) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
    dims, shape = tuple(outcomes.layout.axes), outcomes.layout.shape
    if name in PER_ENTRY:
        flat = outcomes.numbers.of(name)
        dims += entry_dims(outcomes.estimand.quantile, outcomes.numbers.has_outputs)
    else:
        flat = getattr(outcomes, name)
    meaning = _MEANINGS[name].format(statistic=storable(outcomes.estimand.statistic))
    return dims, flat.reshape(*shape, *flat.shape[1:]), {"description": meaning}


def _coordinates(outcomes: Outcomes) -> dict[str, tuple[str, np.ndarray]]:
    layout = outcomes.layout
    coordinates = {name: _coordinate(name, values) for name, values in layout.axes.items()}
    if layout.scenarios is not None:
        for name, values in layout.parameters.items():
            coordinates[name] = _coordinate(SCENARIO, values)
    return coordinates


def _coordinate(dimension: str, values: Sequence[Value]) -> tuple[str, np.ndarray]:
    if isinstance(values[0], date):
        return dimension, np.array(values, dtype="datetime64[ns]")
    return dimension, np.array(values, dtype=object if isinstance(values[0], str) else None)


def _versions() -> dict[str, str]:
    import platform

    import dask
    import scipy
    import xarray

    libraries = {module.__name__: module.__version__ for module in (np, scipy, dask, xarray)}
    return {"dmc": __version__, "python": platform.python_version(), **libraries}

"""A sweep's outcomes as an `xarray.Dataset` that netCDF holds as it is."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.api.sweep.layout import OUTPUT, PER_OUTPUT, SCENARIO
from dmc.api.sweep.outcomes import Outcomes
from dmc.api.sweep.values import Value, storable
from dmc.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_MEANINGS = {
    "value": "estimate of the mean",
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
    variables = {name: _variable(outcomes, name) for name in _MEANINGS}
    return xarray.Dataset(variables, _coordinates(outcomes), attributes)


def _variable(outcomes: Outcomes, name: str) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
    dims, shape = tuple(outcomes.layout.axes), outcomes.layout.shape
    if name in PER_OUTPUT:
        flat = outcomes.numbers[PER_OUTPUT.index(name)]
        if outcomes.has_outputs:
            dims, shape = (*dims, OUTPUT), (*shape, flat.shape[1])
    else:
        flat = getattr(outcomes, name)
    return dims, flat.reshape(shape), {"description": _MEANINGS[name]}


def _coordinates(outcomes: Outcomes) -> dict[str, tuple[str, np.ndarray]]:
    layout = outcomes.layout
    coordinates = {name: _coordinate(name, values) for name, values in layout.axes.items()}
    if layout.scenarios is not None:
        for name, values in layout.parameters.items():
            coordinates[name] = _coordinate(SCENARIO, values)
    if outcomes.has_outputs:
        coordinates[OUTPUT] = (OUTPUT, np.arange(outcomes.numbers.shape[2]))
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

"""A result as a DataFrame, a Dataset or JSON, and the coordinates that it shares with sweeps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.result.entries import Levels

if TYPE_CHECKING:
    import pandas
    import xarray

    from dmc.result.estimate import Estimate

OUTPUT, OUTPUT_NAME, QUANTILE = "output", "output_name", "quantile"
PER_ENTRY = ("value", "low", "high", "std", "kurtosis")


def entry_dims(levels: Levels, has_outputs: bool) -> tuple[str, ...]:
    return (QUANTILE,) * isinstance(levels, tuple) + (OUTPUT,) * has_outputs


def with_entry_coordinates(
    dataset: xarray.Dataset, levels: Levels, names: Sequence[str]
) -> xarray.Dataset:
    """The Dataset with its levels, its outputs' positions, and their names if they have any."""
    if levels is not None:
        dataset = dataset.assign_coords({QUANTILE: (entry_dims(levels, False), np.array(levels))})
    # A sweep may have a parameter of this name, which was allowed before outputs had names.
    key = OUTPUT_NAME + "_" * (OUTPUT_NAME in dataset.coords)
    if OUTPUT not in dataset.dims:
        return dataset.assign_coords({key: np.array(names[0], dtype=object)}) if names else dataset
    dataset = dataset.assign_coords({OUTPUT: np.arange(dataset.sizes[OUTPUT])})
    if not names:
        return dataset
    dataset = dataset.assign_coords({key: (OUTPUT, np.array(names, dtype=object))})
    try:
        dataset[key].sel({key: names[0]})
    except KeyError:
        # Only older releases of xarray need an index, which hides the names from `to_dataframe`.
        return dataset.set_xindex(key)
    return dataset


def as_dataset(result: Estimate) -> xarray.Dataset:
    import xarray

    dims = entry_dims(result.quantile, result.has_outputs)
    shared = ("n_samples", "status", "guaranteed", "seconds")
    variables = {name: (dims, np.array(getattr(result, name))) for name in PER_ENTRY}
    variables |= {name: ((), np.array(getattr(result, name))) for name in shared}
    variables["message"] = ((), np.array(" ".join(result.warnings)))
    described = ("name", "statistic", "method", "alpha", "assumption")
    attrs = {name: getattr(result, name) for name in described} | {"seed": str(result.seed)}
    dataset = xarray.Dataset(variables, attrs=attrs)
    return with_entry_coordinates(dataset, result.quantile, result.names)


def as_frame(result: Estimate) -> pandas.DataFrame:
    import pandas

    index = pandas.Index(result.outputs, name=OUTPUT)
    if result.quantile is not None:
        levels = pandas.Index(np.atleast_1d(result.quantile), name=QUANTILE)
        index = pandas.MultiIndex.from_product([levels, index]) if result.has_outputs else levels
    columns = {name: np.ravel(getattr(result, name)) for name in PER_ENTRY}
    shared = {name: getattr(result, name) for name in ("n_samples", "status", "guaranteed")}
    return pandas.DataFrame(columns | shared, index)


def to_plain(value: Any) -> Any:
    """Dataclasses, tuples and arrays as the dicts and lists of strict JSON."""
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

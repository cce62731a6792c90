"""Gather the cells' outcomes into an `xarray.Dataset` that netCDF holds as it is."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from dmc.api.sweeps.layout import OUTPUT, PER_OUTPUT, SCENARIO, Layout
from dmc.api.sweeps.values import UNSTORABLE, Value
from dmc.version import __version__

if TYPE_CHECKING:
    import xarray

    from dmc.result import Estimate

FORMAT_VERSION = 1
# xarray reads every string back at the width of the longest.
_LONGEST_MESSAGE = 1000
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


class Outcomes:
    """Flat arrays over the cells, so that a million of them need no million objects."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        size = len(layout)
        self.status = np.full(size, "interrupted", dtype=object)
        self.message = np.full(size, "", dtype=object)
        self.n_samples = np.zeros(size, dtype=np.int64)
        self.guaranteed = np.zeros(size, dtype=bool)
        self.seconds = np.zeros(size)
        self._numbers = np.full((len(PER_OUTPUT), size, 1), np.nan)
        self._has_outputs = False

    def record(self, position: int, estimate: "Estimate") -> None:
        self._has_outputs |= np.ndim(estimate.value) > 0
        n_outputs = np.size(estimate.value)
        if (missing := n_outputs - self._numbers.shape[2]) > 0:
            padding = [(0, 0), (0, 0), (0, missing)]
            self._numbers = np.pad(self._numbers, padding, constant_values=np.nan)
        for numbers, name in zip(self._numbers, PER_OUTPUT, strict=True):
            numbers[position, :n_outputs] = getattr(estimate, name)
        self.n_samples[position] = estimate.n_samples
        self.status[position] = estimate.status
        self.guaranteed[position] = estimate.guaranteed
        self.seconds[position] = estimate.seconds
        self.message[position] = _storable(" ".join(estimate.warnings))

    def fail(self, position: int, message: str) -> None:
        self.status[position] = "failed"
        self.message[position] = _storable(message)

    def to_dataset(
        self, *, name: str, seed: int, assumption: str, settings: Mapping[str, Any]
    ) -> "xarray.Dataset":
        import xarray

        # netCDF attributes hold no bool, None, mapping or 128-bit integer: hence the strings.
        attributes = {
            "dmc_format": FORMAT_VERSION,
            "name": _storable(name),
            "seed": str(seed),
            "assumption": assumption,
            "settings": json.dumps(settings, allow_nan=False),
            "versions": json.dumps(_versions()),
        }
        variables = {name: self._variable(name) for name in _MEANINGS}
        return xarray.Dataset(variables, self._coordinates(), attributes)

    def _variable(self, name: str) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
        dims, shape = tuple(self.layout.axes), self.layout.shape
        if name in PER_OUTPUT:
            flat = self._numbers[PER_OUTPUT.index(name)]
            if self._has_outputs:
                dims, shape = (*dims, OUTPUT), (*shape, flat.shape[1])
        else:
            flat = getattr(self, name)
        return dims, flat.reshape(shape), {"description": _MEANINGS[name]}

    def _coordinates(self) -> dict[str, tuple[str, np.ndarray]]:
        layout = self.layout
        coordinates = {name: _coordinate(name, values) for name, values in layout.axes.items()}
        if layout.scenarios is not None:
            for name, values in layout.parameters.items():
                coordinates[name] = _coordinate(SCENARIO, values)
        if self._has_outputs:
            coordinates[OUTPUT] = (OUTPUT, np.arange(self._numbers.shape[2]))
        return coordinates


def _coordinate(dimension: str, values: Sequence[Value]) -> tuple[str, np.ndarray]:
    if isinstance(values[0], date):
        return dimension, np.array(values, dtype="datetime64[ns]")
    return dimension, np.array(values, dtype=object if isinstance(values[0], str) else None)


def _storable(text: str) -> str:
    if len(text) > _LONGEST_MESSAGE:  # a traceback's cause is at its end
        half = _LONGEST_MESSAGE // 2
        text = f"{text[: half - 3]} … {text[-half:]}"
    return UNSTORABLE.sub("\ufffd", text)


def _versions() -> dict[str, str]:
    import platform

    import dask
    import scipy
    import xarray

    libraries = {module.__name__: module.__version__ for module in (np, scipy, dask, xarray)}
    return {"dmc": __version__, "python": platform.python_version(), **libraries}

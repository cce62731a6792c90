"""A sweep as the table that the command prints."""

import json
from collections import Counter
from typing import TYPE_CHECKING

from dmc.api.sweep.values import label
from dmc.cli.files import as_rows
from dmc.formatting import format_confidence, format_interval, printable
from dmc.result.tables import OUTPUT, OUTPUT_NAME

if TYPE_CHECKING:
    import xarray

_RESULTS = ("value", "low", "high", "n_samples", "status", "guaranteed")


def sweep_text(result: "xarray.Dataset", most_rows: int | None) -> str:
    frame = as_rows(result)
    shown = frame[:most_rows]
    names = [name for name in frame if name in result.coords]
    if OUTPUT in names and OUTPUT_NAME in names:
        names.remove(OUTPUT)
    columns = zip(*(shown[name].to_numpy() for name in [*names, *_RESULTS]), strict=True)
    rows = [[*map(printable, names), "value", "low", "high", "samples", "status"]]
    for row in columns:
        rows.append([*map(_shown, row[: len(names)]), *_result(*row[len(names) :])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows]
    if hidden := len(frame) - len(shown):
        lines.append(f"and {hidden:,} more rows in the file")
    return "\n".join([*lines, "", *_notes(result)])


def _result(
    value: float, low: float, high: float, n_samples: int, status: str, guaranteed: bool
) -> list[str]:
    if not n_samples:
        return ["-", "-", "-", "-", status]
    doubt = "" if guaranteed else ", NOT guaranteed"
    return [*format_interval(value, low, high), f"{n_samples:,}", status + doubt]


def _shown(value: object) -> str:
    """Quotes mark text whose control characters are spelt out, so that no terminal obeys them."""
    text = label(value)
    return text if printable(text) == text else f"'{printable(text)}'"


def _notes(result: "xarray.Dataset") -> list[str]:
    settings = json.loads(result.attrs["settings"])
    statuses = Counter(result["status"].values.flat)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    n_cells, n_proved = result["status"].size, int(result["guaranteed"].sum())
    which = "all" if n_proved == n_cells else f"{n_proved:,}"
    scope = "at once" if settings["simultaneous"] else "each"
    promise = f"{which} guaranteed, at {format_confidence(settings['alpha'])} {scope}"
    return [
        f"{n_cells:,} cell{'s' * (n_cells > 1)}: {counts}; "
        + (promise if n_proved else "NOT guaranteed"),
        f"assumption: {result.attrs['assumption']}",
        f"{int(result['n_samples'].sum()):,} samples, {settings['method']}, "
        f"seed {result.attrs['seed']}",
    ]

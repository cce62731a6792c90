"""A result as a terminal and a notebook show it."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dmc.formatting import format_confidence, format_interval, format_seconds, html_table, printable
from dmc.result.entries import MOST_SHOWN, entry_labels
from dmc.result.level_figures import level_lines

if TYPE_CHECKING:
    from dmc.result.estimate import Estimate

_STATUS_WORDS = {"met": "{} met", "budget": "budget spent", "interrupted": "interrupted"}


def as_text(result: Estimate) -> str:
    warnings = [f"warning: {text}" for text in result.warnings]
    rows, start = _rows(result), f"{_title(result)}: {_caveat(result)}"
    if np.ndim(result.value):
        lines = [start + _counts(result)]
        lines += [f"  {label}: {value}  in {interval}" for label, value, interval in rows]
    else:
        lines = [f"{start}{rows[0][1]}  in {rows[0][2]}"]
    return "\n".join([*lines, *(f"  {line}" for line in _notes(result) + warnings)])


def as_html(result: Estimate) -> str:
    first = 0 if np.ndim(result.value) else 1
    header = ("output" if result.has_outputs else "level", "value", "interval")
    caption = f"{_title(result)} {_caveat(result)}".strip(" ;")
    table = html_table(caption, header[first:], [row[first:] for row in _rows(result)])
    return table + html_notes(_notes(result), result.warnings)


def html_notes(notes: Sequence[str], warnings: Sequence[str]) -> str:
    """The warnings are folded away, as a notebook has shown them once already."""

    def lines(texts: Sequence[str]) -> str:
        return "".join(f"<div>{html.escape(text)}</div>" for text in texts)

    summary = f"<summary>{_counted(len(warnings), 'warning')}</summary>"
    return lines(notes) + f"<details>{summary}{lines(warnings)}</details>" * bool(warnings)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _title(result: Estimate) -> str:
    if result.statistic == "mean":
        return result.name
    level = f"{result.quantile} " * isinstance(result.quantile, float)
    return f"{result.name}, {level}{printable(result.statistic)}"


def _counts(result: Estimate) -> str:
    levels = [_counted(len(result.quantile), "level")] if isinstance(result.quantile, tuple) else []
    return " of ".join(levels + [_counted(len(result.outputs), "output")] * result.has_outputs)


def _rows(result: Estimate) -> list[tuple[str, str, str]]:
    columns = (np.ravel(x)[:MOST_SHOWN] for x in (result.value, result.low, result.high))
    texts = (format_interval(*numbers) for numbers in zip(*columns, strict=True))
    labels = entry_labels(result.outputs * result.has_outputs, result.quantile)
    return [
        (printable(label), value, f"[{low}, {high}]")
        for label, (value, low, high) in zip(labels, texts, strict=False)
    ]


def _is_unbounded(result: Estimate) -> bool:
    # A quantile far out in a tail may have a lower end before it has an upper one.
    lower_end = result.quantile is not None and np.any(np.isfinite(result.low))
    return bool(np.all(np.isinf(result.high)) and not lower_end)


def _caveat(result: Estimate) -> str:
    return "nothing is known; the samples suggest " * _is_unbounded(result)


def _promise(result: Estimate) -> str:
    if not result.guaranteed:
        return "NOT guaranteed"
    if _is_unbounded(result):
        too_few = "too few samples to prove a finite interval"
        return "no finite interval is proved" if result.out_of_reach else too_few
    confidence = format_confidence(result.alpha) + " jointly" * (np.size(result.value) > 1)
    wider = "and the wider interval shown is " * (result.promise != "tolerance")
    return f"{wider}guaranteed at {confidence}"


def _notes(result: Estimate) -> list[str]:
    hidden = np.size(result.value) - MOST_SHOWN
    status = "tolerance out of reach" if result.out_of_reach else _STATUS_WORDS[result.status]
    extra = f" (and {result.n_extra:,} extra)" if 50 * result.n_extra > result.n_samples else ""
    return [
        *([f"and {hidden:,} more"] if hidden > 0 else []),
        f"{status.format(result.promise)}, {_promise(result)}",
        f"assumption: {result.assumption}",
        f"{result.n_samples:,} samples{extra} in {format_seconds(result.seconds)}, "
        f"{result.method}, seed {result.seed}",
        *level_lines(result.details),
        *(f"note: {text}" for text in result.notes),
    ]

"""A snapshot in words, the same on a terminal, in a log, in a notebook and on the dashboard."""

import math

from dmc.formatting import format_interval, format_seconds
from dmc.monitor.snapshot import Snapshot

_STATES = {
    "waiting": "waiting for workers",
    "met": "tolerance met",
    "budget": "budget spent",
}


def printable(text: str, limit: int = 200) -> str:
    """Users' text as one bounded line, with nothing in it that a terminal would obey."""
    line = " ".join(text.split())
    line = "".join(char if char.isprintable() else "?" for char in line[: limit + 1])
    return line if len(line) <= limit else line[: limit - 3] + "..."


def gist(error: BaseException) -> str:
    """An error's message without the traceback that may stand in the middle of it."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return " ".join(line for line in lines if not line.startswith((" ", "Traceback (")))


def count(number: float) -> str:
    """Three digits and a letter: 950, 12.3k, 4.56M, 7.89B, 1.00T."""
    if number < 999.5 or not math.isfinite(number):
        return f"{number:.3g}"
    for letter in "kMBT":
        number /= 1000
        if number < 999.5:
            return f"{number:#.3g}".rstrip(".") + letter
    return f"{number * 1e12:.2e}"


def fraction_done(snapshot: Snapshot) -> float:
    """How full the progress bar is. It falls back when the method plans a further stage."""
    if snapshot.cells is not None:
        return snapshot.cells.done / max(snapshot.cells.total, 1)
    if snapshot.status in ("met", "budget"):
        return 1.0
    return min(snapshot.n_samples / max(snapshot.n_planned, 1), 1.0)


def state(snapshot: Snapshot) -> str:
    if snapshot.status in ("met", "budget") and snapshot.cells and snapshot.cells.failed:
        return "finished with failures"
    if snapshot.status != "running":
        return _STATES.get(snapshot.status, snapshot.status)
    return printable(snapshot.stage) or "starting"


def samples(snapshot: Snapshot) -> str:
    drawn = count(snapshot.n_samples)
    if snapshot.finished or snapshot.n_planned < snapshot.n_samples:
        return drawn
    return f"{drawn} of {count(snapshot.n_planned)}{'+' * snapshot.planning}"


def rate(snapshot: Snapshot) -> str:
    return f"{count(snapshot.rate)}/s" if snapshot.rate > 0 else ""


def time_left(snapshot: Snapshot) -> str:
    left = snapshot.seconds_left
    if snapshot.finished or left is None or not math.isfinite(left):
        return ""
    text = format_seconds(max(left, 1.0))  # Milliseconds would only flicker.
    return f"at least {text}" if snapshot.planning else text


def elapsed(snapshot: Snapshot) -> str:
    return format_seconds(snapshot.seconds)


def headline(snapshot: Snapshot) -> tuple[str, str]:
    """The value with its band and how far to trust that, or the cells done with those failed."""
    if cells := snapshot.cells:
        failed = f"({cells.failed:,} failed)" if cells.failed else ""
        return f"{cells.done:,} of {cells.total:,} cells", failed
    if not math.isfinite(snapshot.value):
        return "", ""
    if not (math.isfinite(snapshot.low) and math.isfinite(snapshot.high)):
        return f"{snapshot.value:.6g}", "no interval" if snapshot.finished else "provisional"
    value, low, high = format_interval(snapshot.value, snapshot.low, snapshot.high)
    unproved = "not proved" if snapshot.finished else "provisional"
    return value, f"[{low}, {high}] {'proved' if snapshot.proved else unproved}"


def answer(snapshot: Snapshot) -> str:
    """What the run has found so far: its value, or how many cells are done."""
    text = " ".join(headline(snapshot)).strip()
    if text and snapshot.cells is None and snapshot.outputs > 1:
        return f"{text} (first of {snapshot.outputs} outputs)"
    return text


def pace(snapshot: Snapshot) -> list[str]:
    """Phrases on how far the run has come and how fast it goes."""
    left = time_left(snapshot)
    phrases = [
        f"{samples(snapshot)} samples",
        rate(snapshot),
        f"{left} left" if left else "",
        f"took {elapsed(snapshot)}" if snapshot.finished else "",
        f"tasks drawn again: {snapshot.redrawn:,}" if snapshot.redrawn else "",
    ]
    return [phrase for phrase in phrases if phrase]

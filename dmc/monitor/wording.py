"""A snapshot in words, the same on a terminal, in a log, in a notebook and on the dashboard."""

import math
import time
import traceback

from dmc.errors import Error, SamplerError
from dmc.formatting import format_confidence, format_interval, format_seconds, printable
from dmc.monitor.snapshot import Band, Snapshot
from dmc.rules.requests import Role

NAME_LENGTH = 200
OUTPUT_NAME_LENGTH = 60
# Results and Dask's tasks name a stage after what it measures. A newcomer needs what it is for.
PURPOSES = {Role.PROBE.value: "first look", Role.PILOT.value: "pilot", Role.ANSWER.value: "answer"}

_MESSAGE_LENGTH = 1000
_STACK_LINES = 20
_STATES = {"waiting": "waiting for workers", "budget": "budget spent"}


def title(snapshot: Snapshot, limit: int = NAME_LENGTH) -> str:
    """The run's name, and what it estimates unless that is a mean."""
    statistic = f", {snapshot.statistic}" * (snapshot.statistic != "mean")
    return printable(snapshot.name + statistic, limit)


def paragraph(message: str) -> str:
    """A message as one line, which a display may wrap."""
    return printable(" ".join(message.split()), _MESSAGE_LENGTH)


def why_it_failed(error: BaseException) -> str:
    if not isinstance(error, Error):
        return "".join(traceback.format_exception_only(error)).rstrip()
    return "The sampler raised an exception. " * isinstance(error, SamplerError) + error.cause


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
    if snapshot.status == "met":
        return f"{snapshot.promise} met"
    if snapshot.status == "budget" and snapshot.out_of_reach:
        return "tolerance out of reach"
    if snapshot.status != "running":
        return _STATES.get(snapshot.status, snapshot.status)
    return "stalled" if snapshot.stall else stage(snapshot)


def stage(snapshot: Snapshot) -> str:
    name = printable(snapshot.stage, NAME_LENGTH) or "starting"
    return f"{PURPOSES[name]} ({name})" if name in PURPOSES else name


def samples(snapshot: Snapshot) -> str:
    drawn = count(snapshot.n_samples)
    if snapshot.finished or snapshot.n_planned < snapshot.n_samples:
        return drawn
    return f"{drawn} of {count(snapshot.n_planned)}{'+' * snapshot.planning}"


def rate(snapshot: Snapshot) -> str:
    return f"{count(snapshot.rate)}/s" if snapshot.rate > 0 and not snapshot.stall else ""


def time_left(snapshot: Snapshot) -> str:
    left = snapshot.seconds_left
    if snapshot.finished or snapshot.stall or left is None or not math.isfinite(left):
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
    return reading(snapshot, Band("", snapshot.value, snapshot.low, snapshot.high))


def reading(snapshot: Snapshot, band: Band) -> tuple[str, str]:
    """One output's value, and its band with how far to trust that."""
    _, value, low, high, _ = band
    # A quantile far out in a tail may have a lower end that is worth knowing, and no upper one.
    if math.isinf(high) and (math.isinf(low) or snapshot.statistic == "mean"):
        suggestion = f"(the samples suggest {value:.6g})" if math.isfinite(value) else ""
        return "nothing is known" + " yet" * (not snapshot.finished), suggestion
    if not math.isfinite(value):
        return "", ""
    if math.isnan(low) or math.isnan(high):
        return f"{value:.6g}", "no interval" if snapshot.finished else "provisional"
    text, *ends = format_interval(value, low, high)
    unproved = "not proved" if snapshot.finished else "provisional"
    return text, f"[{', '.join(ends)}] {'proved' if snapshot.proved else unproved}"


def answer(snapshot: Snapshot) -> str:
    """The value of the first output, or how many cells are done."""
    text = " ".join(headline(snapshot)).strip()
    if text and snapshot.cells is None and snapshot.outputs > 1:
        return f"{text} (first of {snapshot.outputs:,} outputs)"
    return text


def answers(snapshot: Snapshot, most: int) -> list[str]:
    """What the run has found so far, for at most this many outputs and under their names."""
    bands = [band for band in snapshot.bands[:most] if band.name]
    names = [printable(band.name, OUTPUT_NAME_LENGTH) for band in bands]
    hidden = snapshot.outputs - len(bands)
    more = [f"and {hidden:,} more"] * (hidden > 0)
    if not bands:
        return list(filter(None, [answer(snapshot)]))
    if snapshot.cells:
        return [f"{answer(snapshot)}, each for {', '.join(names + more)}"]
    texts = [" ".join(reading(snapshot, band)).strip() or "no value" for band in bands]
    return [f"{name}: {text}" for name, text in zip(names, texts, strict=True)] + more


def confidence(snapshot: Snapshot) -> str:
    if math.isnan(snapshot.alpha):
        return ""
    # The cells of a simultaneous sweep share alpha, which leaves each a number of many digits.
    alpha = float(f"{snapshot.alpha:.3g}") if snapshot.cells else snapshot.alpha
    scope = " jointly" * (snapshot.outputs > 1) + " in each cell" * bool(snapshot.cells)
    return format_confidence(alpha) + scope


def stall(snapshot: Snapshot) -> str:
    if snapshot.stall is None or snapshot.finished:
        return ""
    seconds, worker, reason, _ = snapshot.stall
    since = time.strftime("%H:%M %Z", time.localtime(time.time() - seconds))
    place = f"On {worker}, {reason}" if worker else reason[:1].upper() + reason[1:]
    return paragraph(f"No progress for {format_seconds(seconds)}, since {since}. {place}.")


def stack(snapshot: Snapshot) -> list[str]:
    """The last lines of a stalled sampler's stack, which ends with its innermost call."""
    lines = snapshot.stall.stack.splitlines() if snapshot.stall and not snapshot.finished else []
    return [printable(line, _MESSAGE_LENGTH) for line in lines[-_STACK_LINES:]]


def messages(snapshot: Snapshot) -> list[str]:
    """The warnings and notes of a run that goes on. A finished run's result gives its own."""
    if snapshot.finished:
        return []
    warnings = [f"warning: {paragraph(text)}" for text in snapshot.warnings]
    return warnings + [f"note: {paragraph(text)}" for text in snapshot.notes]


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

"""Progress for a batch job's log: a plain line now and then."""

import logging
import sys

from dmc.monitor import wording
from dmc.monitor.snapshot import Snapshot

# The gap between lines doubles, so that a day's run writes about 300 of them.
_FIRST_GAP = 5.0
_LONGEST_GAP = 300.0
# A message that only changes its figures is repeated when the run is this many times older.
_REPEAT_GROWTH = 10
_MOST_OUTPUTS = 5


class LogDisplay:
    def __init__(self) -> None:
        self._gap = _FIRST_GAP
        self._due = _FIRST_GAP
        self._written_at = 0.0
        self._condition = ("running", False)
        self._messages: list[str] = []
        self._told_at = 0.0

    def __call__(self, snapshot: Snapshot) -> None:
        messages = wording.messages(snapshot)
        if not self._is_due(snapshot, has_news=len(messages) > len(self._messages)):
            return
        details = self._on_stall(snapshot) + self._untold(messages, snapshot.seconds)
        self._condition, self._written_at = _condition(snapshot), snapshot.seconds
        self._gap = min(2 * self._gap, _LONGEST_GAP)
        self._due = snapshot.seconds + self._gap
        print("\n  ".join([_line(snapshot), *details]), file=sys.stderr, flush=True)

    def _is_due(self, snapshot: Snapshot, has_news: bool) -> bool:
        if snapshot.finished:
            return self._written_at > 0  # After a short run, the result is all that is needed.
        if has_news or _condition(snapshot) != self._condition:
            return snapshot.seconds >= self._written_at + _FIRST_GAP
        return snapshot.seconds >= self._due

    def _on_stall(self, snapshot: Snapshot) -> list[str]:
        """Every line of a stall says why, and its first one also gives the stack."""
        stack = wording.stack(snapshot) if _condition(snapshot) != self._condition else []
        return list(filter(None, [wording.stall(snapshot), *stack]))

    def _untold(self, messages: list[str], seconds: float) -> list[str]:
        is_time = len(messages) > len(self._messages) or seconds >= _REPEAT_GROWTH * self._told_at
        untold = [text for text in messages if text not in self._messages] if is_time else []
        if untold:
            self._told_at = seconds
        if is_time or len(messages) < len(self._messages):
            self._messages = messages
        return untold


class StallLogger:
    """Stands in where nothing is displayed, so that even there a run never hangs in silence."""

    def __init__(self) -> None:
        self._was_stalled = False

    def __call__(self, snapshot: Snapshot) -> None:
        text = wording.stall(snapshot)
        if text and not self._was_stalled:
            lines = [f"dmc {wording.title(snapshot)}: {text}", *wording.stack(snapshot)]
            logging.getLogger("dmc").warning("\n  ".join(lines))
        self._was_stalled = bool(text)


def _condition(snapshot: Snapshot) -> tuple[str, bool]:
    return snapshot.status, snapshot.stall is not None


def _line(snapshot: Snapshot) -> str:
    answers = wording.answers(snapshot, _MOST_OUTPUTS)
    phrases = [wording.state(snapshot), *wording.pace(snapshot), *answers]
    return f"dmc {wording.title(snapshot)} at {wording.elapsed(snapshot)}: {'; '.join(phrases)}"

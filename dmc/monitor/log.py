"""Progress for a batch job's log: a plain line now and then."""

import sys

from dmc.monitor import wording
from dmc.monitor.snapshot import Snapshot

# The gap between lines doubles, so that a day's run writes about 300 of them.
_FIRST_GAP = 5.0
_LONGEST_GAP = 300.0


class LogDisplay:
    def __init__(self) -> None:
        self._gap = _FIRST_GAP
        self._due = _FIRST_GAP
        self._written_at = 0.0
        self._status = "running"

    def __call__(self, snapshot: Snapshot) -> None:
        if self._is_due(snapshot):
            self._status, self._written_at = snapshot.status, snapshot.seconds
            self._gap = min(2 * self._gap, _LONGEST_GAP)
            self._due = snapshot.seconds + self._gap
            print(_line(snapshot), file=sys.stderr, flush=True)

    def _is_due(self, snapshot: Snapshot) -> bool:
        if snapshot.finished:
            return self._written_at > 0  # A short run's result says it all.
        if snapshot.status != self._status:
            return snapshot.seconds >= self._written_at + _FIRST_GAP
        return snapshot.seconds >= self._due


def _line(snapshot: Snapshot) -> str:
    phrases = [wording.state(snapshot), *wording.pace(snapshot), wording.answer(snapshot)]
    heading = f"dmc {wording.printable(snapshot.name)} at {wording.elapsed(snapshot)}"
    return f"{heading}: {'; '.join(filter(None, phrases))}"

"""Progress on a terminal: a few live lines on standard error, which make way for the result."""

import sys
import threading
from contextlib import ExitStack

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from dmc.monitor import wording
from dmc.monitor.snapshot import Snapshot

# Runs in several threads would draw over each other, so they take turns.
_screen = threading.Lock()


class TerminalDisplay:
    def __init__(self) -> None:
        self._live: Live | None = None
        self._cleanup = ExitStack()

    def __call__(self, snapshot: Snapshot) -> None:
        if snapshot.finished:
            self._cleanup.close()
            return
        try:
            self._live = self._live or self._take_screen()
            if self._live is not None:
                self._live.update(_render(snapshot, self._live.console.width), refresh=True)
        except Exception:
            self._cleanup.close()
            raise

    def _take_screen(self) -> Live | None:
        if not _screen.acquire(blocking=False):
            return None
        self._cleanup.callback(_screen.release)
        live = Live(
            console=Console(file=sys.stderr),
            auto_refresh=False,
            transient=True,
            # Rich would move what the user prints to standard error, and so out of a pipe.
            redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
        )
        self._cleanup.enter_context(live)
        live.console.show_cursor()  # A killed process could not bring it back.
        return live


def _render(snapshot: Snapshot, width: int) -> Group:
    done = wording.fraction_done(snapshot)
    heading = Table.grid(padding=(0, 2))
    heading.add_row(
        _line(wording.printable(snapshot.name, max(width // 3, 8)), "bold"),
        ProgressBar(1.0, done, width=min(30, width // 4), complete_style="blue"),
        _line(f"{int(100 * done):3d}%"),
        _line(wording.state(snapshot), "yellow" if snapshot.status == "waiting" else ""),
    )
    lines = [_line("  " + ", ".join(wording.pace(snapshot)))]
    if answer := wording.answer(snapshot):
        lines.append(_line(f"  {answer}"))
    lines += [_line(f"  {wording.printable(text)}", "yellow") for text in snapshot.warnings[-3:]]
    return Group(heading, *lines)


def _line(text: str, style: str = "") -> Text:
    return Text(text, style, no_wrap=True, overflow="ellipsis")

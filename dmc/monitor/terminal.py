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

_MOST_OUTPUTS = 10
_LEAST_STACK_LINES = 4
_INDENT = "  "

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
                self._live.update(_render(snapshot, self._live.console), refresh=True)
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
        live.console.show_cursor()  # Rich hides it, and a killed process would leave it hidden.
        return live


def _render(snapshot: Snapshot, console: Console) -> Group:
    """Messages are wrapped and never cut, so on a low screen the outputs and the stack give way."""
    stall = _wrapped(wording.stall(snapshot), console, "yellow")
    messages = [
        line
        for i, text in enumerate(wording.messages(snapshot))
        for line in _wrapped(text, console, "yellow" if i < len(snapshot.warnings) else "")
    ]
    # The heading, the pace and the line that counts the hidden outputs take three lines.
    room = console.height - 3 - len(stall) - len(messages)
    stack = [line for text in wording.stack(snapshot) for line in _wrapped(text, console, "dim")]
    stack = stack[-max(room - _MOST_OUTPUTS, _LEAST_STACK_LINES) :]
    answers = wording.answers(snapshot, min(max(room - len(stack), 1), _MOST_OUTPUTS))
    figures = [_line(_INDENT + text) for text in [", ".join(wording.pace(snapshot)), *answers]]
    return Group(_heading(snapshot, console.width), *figures, *stall, *stack, *messages)


def _heading(snapshot: Snapshot, width: int) -> Table:
    done = wording.fraction_done(snapshot)
    is_held_up = snapshot.status == "waiting" or snapshot.stall
    heading = Table.grid(padding=(0, 2))
    heading.add_row(
        _line(wording.title(snapshot, max(width // 3, 8)), "bold"),
        ProgressBar(1.0, done, width=min(30, width // 4), complete_style="blue"),
        _line(f"{int(100 * done):3d}%"),
        _line(wording.state(snapshot), "yellow" if is_held_up else ""),
    )
    return heading


def _wrapped(text: str, console: Console, style: str) -> list[Text]:
    lines = Text(text).wrap(console, max(console.width - len(_INDENT), 1))
    return [_line(_INDENT + line.plain.rstrip(), style) for line in lines if line]


def _line(text: str, style: str = "") -> Text:
    return Text(text, style, no_wrap=True, overflow="ellipsis")

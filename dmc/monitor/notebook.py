"""Progress in a notebook: one output that is updated in place. It needs no widgets."""

from html import escape

from IPython.display import DisplayHandle

from dmc.monitor import wording
from dmc.monitor.snapshot import Snapshot

_MOST_OUTPUTS = 10


class NotebookDisplay:
    def __init__(self) -> None:
        self._handle = DisplayHandle()
        self._show = self._handle.display

    def __call__(self, snapshot: Snapshot) -> None:
        self._show(_bundle(snapshot), raw=True)
        self._show = self._handle.update


def _bundle(snapshot: Snapshot) -> dict[str, str]:
    name, state = wording.title(snapshot), wording.state(snapshot)
    lines = [", ".join(wording.pace(snapshot)), *wording.answers(snapshot, _MOST_OUTPUTS)]
    lines += filter(None, [*wording.messages(snapshot), wording.stall(snapshot)])
    stack = "\n".join(wording.stack(snapshot))
    body = "".join(f"<div>{escape(line)}</div>" for line in lines)
    body += f"<pre>{escape(stack)}</pre>" if stack else ""
    html = (
        # The classes keep MathJax from reading the dollar signs in a name as a formula.
        '<div class="tex2jax_ignore mathjax_ignore" style="font-variant-numeric: tabular-nums">'
        f"<b>{escape(name)}</b>"
        f'<progress value="{wording.fraction_done(snapshot):.3f}"'
        ' style="width: 16em; margin: 0 1em; vertical-align: middle"></progress>'
        f"{escape(state)}{body}</div>"
    )
    plain = "\n".join([f"{name}: {state}", *lines, stack]).rstrip()
    return {"text/html": html, "text/plain": plain}

"""Progress in a notebook: one output that is updated in place. It needs no widgets."""

from html import escape

from IPython.display import DisplayHandle

from dmc.monitor import wording
from dmc.monitor.snapshot import Snapshot


class NotebookDisplay:
    def __init__(self) -> None:
        self._handle = DisplayHandle()
        self._show = self._handle.display

    def __call__(self, snapshot: Snapshot) -> None:
        self._show(_bundle(snapshot), raw=True)
        self._show = self._handle.update


def _bundle(snapshot: Snapshot) -> dict[str, str]:
    name, state = wording.printable(snapshot.name), wording.state(snapshot)
    lines = [", ".join(wording.pace(snapshot)), wording.answer(snapshot)]
    if not snapshot.finished:  # At the end they are issued as Python warnings.
        lines += [wording.printable(text) for text in snapshot.warnings[-3:]]
    html = (
        # The classes keep MathJax from reading the dollar signs in a name as a formula.
        '<div class="tex2jax_ignore mathjax_ignore" style="font-variant-numeric: tabular-nums">'
        f"<b>{escape(name)}</b>"
        f'<progress value="{wording.fraction_done(snapshot):.3f}"'
        ' style="width: 16em; margin: 0 1em; vertical-align: middle"></progress>'
        f"{escape(state)}{''.join(f'<div>{escape(line)}</div>' for line in lines)}</div>"
    )
    return {"text/html": html, "text/plain": "\n".join([f"{name}: {state}", *lines])}

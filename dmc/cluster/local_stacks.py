"""Reads the stacks that a local worker writes when it crashes or is asked to.

They come from `faulthandler`, which works even while a sampler holds the GIL.
"""

import re
import traceback

from dmc.cluster import remote
from dmc.sampling.pulse import samplers_stack

_FRAME = re.compile(r'^ +File "(.*)", line (\d+) in (.*)$', re.MULTILINE)


def samplers_stack_in(dump: str) -> str | None:
    """The sampler's stack, or None if no thread of the worker is running a task of dmc's."""
    for thread in dump.split("\n\n"):
        frames = [
            traceback.FrameSummary(_unescaped(file), int(line), _unescaped(name))
            for file, line, name in reversed(_FRAME.findall(thread))
        ]
        if any(frame.filename == remote.__file__ for frame in frames):
            return samplers_stack(frames)
    return None


def _unescaped(text: str) -> str:
    """`faulthandler` writes only ASCII."""
    escape = r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})"
    return re.sub(escape, lambda found: chr(int(found[1][1:], 16)), text)

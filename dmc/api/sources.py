"""From what the user passed to the source that workers draw from."""

from typing import Any

from dmc.api.options import Options
from dmc.sampling.source import Sampler, Source


def source_for(
    function: Sampler, options: Options, domain: Any = None, points: str = "iid"
) -> Source:
    return Source(function)

"""From what the user passed to the source that workers draw from."""

from dmc.api.options import Options
from dmc.sampling.source import Sampler, Source


def source_for(function: Sampler, options: Options) -> Source:
    return Source(function)

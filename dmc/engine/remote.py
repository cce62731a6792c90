"""The function that Dask runs on a worker."""

import pickle
import threading
from collections import OrderedDict

from dmc.engine.shipping import unpack
from dmc.sampling.allocator import keep_freed_memory
from dmc.sampling.source import Source
from dmc.sampling.task import run_task

_KEPT_SOURCES = 4
# By the digest of their bytes, so that a compiled sampler is compiled once for many runs.
_sources: OrderedDict[str, Source] = OrderedDict()
_lock = threading.Lock()


def draw(digest: str, packed_source: bytes, packed_pieces: bytes, tune_allocator: bool) -> bytes:
    """Bytes go in and out, so that Dask neither searches nor converts what they hold."""
    if tune_allocator:
        keep_freed_memory()
    source = _load(digest, packed_source)
    return pickle.dumps(run_task(source, pickle.loads(packed_pieces), threading.Event()))


def hold(packed_source: bytes) -> bytes:
    """As a task's result a large sampler is sent once, and comes back if its workers die."""
    return packed_source


def _load(digest: str, packed_source: bytes) -> Source:
    with _lock:
        source = _sources.pop(digest, None) or unpack(packed_source)
        _sources[digest] = source
        if len(_sources) > _KEPT_SOURCES:
            _sources.popitem(last=False)
        return source

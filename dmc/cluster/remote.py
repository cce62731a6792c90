"""The functions that Dask runs on a worker."""

import multiprocessing
import pickle
import signal
import threading
from collections import OrderedDict

from distributed import get_worker

from dmc import kernels
from dmc.cluster import probes
from dmc.cluster.shipping.packing import unpack
from dmc.engine.executor import Task
from dmc.sampling.allocator import keep_freed_memory
from dmc.sampling.pulse import Pulse
from dmc.sampling.source import Abandoned
from dmc.sources.sampler import Source

_KEPT_SOURCES = 4
# Sources are kept by the digest of their bytes, so that a sampler is compiled once for many runs.
_sources: OrderedDict[str, Source] = OrderedDict()
_lock = threading.Lock()


class _Cancellation(Pulse):
    """Set once Dask has cancelled the running task, which it marks but cannot stop."""

    def __init__(self) -> None:
        super().__init__()
        worker = get_worker()
        self._task = worker.state.tasks.get(worker.get_current_task())

    def is_set(self) -> bool:
        return super().is_set() or self._task is None or self._task.state == "cancelled"


def draw(
    digest: str, packed_source: bytes, tune_allocator: bool, compiled: bool, packed_task: bytes
) -> bytes | None:
    """Bytes go in and out, so that Dask neither searches nor converts what they hold."""
    if tune_allocator:
        keep_freed_memory()
    probes.running.add(stop := _Cancellation())
    try:
        with kernels.allowed(compiled):
            task: Task = pickle.loads(packed_task)
            return pickle.dumps(task.run(_load(digest, packed_source), stop))
    except Abandoned:
        return None
    finally:
        probes.running.discard(stop)


def ignore_ctrl_c() -> None:
    """This is done only in a nanny's process, which ends with its parent anyway."""
    if multiprocessing.parent_process() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)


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

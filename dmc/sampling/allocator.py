"""Keep glibc from returning each batch's memory to the system.

Dask's nanny sets a trim threshold of 64 kB, under which every NumPy temporary of a batch is
mapped, faulted in and unmapped again: samplers then run about three times slower.
"""

import ctypes
import sys
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def keep_freed_memory() -> None:
    """Let this process keep up to 128 MB of freed memory, and reuse it for arrays up to 32 MB."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is not None:
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)

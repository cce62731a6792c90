"""Numba's fallback threading layer, which aborts the process if two threads use it at once."""

import os
import sys


def may_be_in_use() -> bool:
    """Compiled code gives no sign of entering it, so then every call is treated as if it did."""
    if "numba" not in sys.modules:
        return False
    layer = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_threading_layer", None)
    asked_for = getattr(sys.modules.get("numba.core.config"), "THREADING_LAYER", None)
    return (layer or asked_for or os.environ.get("NUMBA_THREADING_LAYER")) == "workqueue"


def wait_for_compiler() -> None:
    """Numba picks its layer while it compiles or loads the first parallel function."""
    module = sys.modules.get("numba.core.compiler_lock")
    if compiling := getattr(module, "global_compiler_lock", None):
        with compiling:
            pass

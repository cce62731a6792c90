"""Starts the process of one local worker, under its guard.

Dask's nanny starts workers through `multiprocessing`, which runs the user's script again in each,
shares the terminal's Ctrl-C with them and changes the parent's environment. A plain subprocess
does none of that.
"""

import os
import pkgutil
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

import cloudpickle
import dask

from dmc.cluster import local_worker
from dmc.sources.scanning import Place, place_of

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


def launch(folder: Path, options: dict[str, Any], messages: IO[bytes]) -> "subprocess.Popen[bytes]":
    # The default client sets "scheduler", which would send a sampler's own Dask work to the client.
    config = {key: value for key, value in dask.config.config.items() if key != "scheduler"}
    (folder / local_worker.SETTINGS_FILE).write_bytes(cloudpickle.dumps((config, options)))
    guard = [sys.executable, "-P", str(Path(__file__).with_name("local_guard.py")), str(folder)]
    path = os.pathsep.join(sorted(map(os.path.abspath, sys.path), key=_hides_a_module))
    return subprocess.Popen(
        [*guard, sys.executable, "-P", "-m", local_worker.__name__, str(folder)],
        env={"PYTHONHASHSEED": "6640", **_ONE_THREAD, **os.environ, "PYTHONPATH": path},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL if sys.__stderr__ is None else 2,
        stderr=messages,
        start_new_session=True,
    )


def _hides_a_module(folder: str) -> bool:
    """Whether the folder holds, say, a `random.py` that is not the library's.

    A folder that joined `sys.path` late does no harm here, but a new process must search it last.
    """
    if place_of("", folder) is not Place.LOOSE:
        return False
    for module in pkgutil.iter_modules([folder]):
        file = getattr(sys.modules.get(module.name), "__file__", None)
        if file is None or module.name == "__main__":
            if module.name in sys.stdlib_module_names:
                return True
        elif Path(folder) not in Path(file).parents[:2]:
            return True
    return False

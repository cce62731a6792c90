"""What must be equal on every node of a cluster: the code of dmc and the bytecode of Python."""

import functools
import hashlib
import sys
from pathlib import Path

from dmc.version import __version__

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@functools.cache
def dmc_build() -> str:
    """The version and a digest of the source: two commits may carry one version number.

    The compiled library is left out, because nodes with and without it give the same bits.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    sources = [*package.rglob("[!.]*.py"), *package.glob("kernels/c/[!.]*.[ch]")]
    for name in sorted(path.relative_to(package).as_posix() for path in sources):
        # A checkout on Windows may end its lines differently.
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"

"""Compile the loops, with the standard library and a C compiler that knows GCC's extensions.

    python dmc/kernels/build.py

builds them in place, unless they are up to date. The variables CC and CFLAGS are heeded. The
packaging hook runs this file before dmc is installed, so it must import nothing of dmc.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

SOURCES = Path(__file__).with_name("c")
LIBRARY = Path(__file__).with_name("_loops.abi3.so")
# A fused multiply-add rounds once where NumPy rounds twice, and fast math reorders sums. These
# flags come last, so that no CFLAGS can undo them.
_EXACT = ["-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"]


class BuildError(Exception):
    """The loops could not be compiled, for the reason given."""

    def __str__(self) -> str:
        return f"dmc will run on NumPy alone, as its loops were not compiled: {self.args[0]}"


def source_digest() -> str:
    """A name for the C as it is now. The library holds that of the C that it was built from."""
    digest = hashlib.sha256()
    for path in sorted(SOURCES.glob("[!.]*.[ch]")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def build(library: Path) -> None:
    """Compile to this path. A process that has the old library open is not disturbed."""
    if os.name == "nt" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        raise BuildError("they are written for Linux and macOS, and for a Python with the GIL")
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        fresh = Path(folder, library.name)
        command = _command(fresh)
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        except OSError as error:
            raise BuildError(f"the C compiler {command[0]} did not start: {error}") from None
        if done.returncode or not fresh.exists():
            raise BuildError(f"the C compiler {command[0]} failed.\n{done.stderr}".strip())
        fresh.replace(library)


def _command(library: Path) -> list[str]:
    compiler = os.environ.get("CC") or next(filter(shutil.which, ("cc", "gcc", "clang")), "cc")
    linking = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    return [
        *shlex.split(compiler),
        *("-std=gnu11", "-O3", "-shared", "-fPIC", "-fvisibility=hidden", *linking),
        *shlex.split(os.environ.get("CFLAGS", "")),
        *_EXACT,
        f"-I{sysconfig.get_path('include')}",
        f'-DSOURCE_DIGEST="{source_digest()}"',
        *map(str, sorted(SOURCES.glob("[!.]*.c"))),
        *("-lm", "-o", str(library)),
    ]


def main() -> None:
    if LIBRARY.exists() and source_digest().encode() in LIBRARY.read_bytes():
        return
    try:
        build(LIBRARY)
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()

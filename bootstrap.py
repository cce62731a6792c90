"""Set up .venv with only Python at hand, then run the main job or the tests in it.

python3 bootstrap.py run [options of dmc run]
python3 bootstrap.py test [options of pytest]
python3 bootstrap.py lint
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
KERNELS = ROOT / "dmc" / "kernels"
MAIN_JOB = ["dmc", "run", "examples/asian_option.py:payoff", "--abs-tol", "0.01"]
# For each action: what to install, and the modules to run. The last one gets the user's options.
ACTIONS = {
    "run": (".", [MAIN_JOB]),
    "test": (".[test]", [["pytest"]]),
    "lint": (".[test,lint]", [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]]),
}


def install(requirement):
    """Do nothing if this requirement was installed from this pyproject.toml, in this folder."""
    digest = hashlib.sha256(
        f"{ROOT}{requirement}".encode() + (ROOT / "pyproject.toml").read_bytes()
    )
    stamp = VENV / f"installed-{digest.hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing {requirement} into {VENV.name}, which takes a minute.", file=sys.stderr)
    if not (VENV / "pyvenv.cfg").exists() or run("pip", "--version", stdout=subprocess.DEVNULL):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if run("pip", "install", "--quiet", "--editable", requirement, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.touch()


def run(*command, **more):
    path = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    environment = {**os.environ, "PATH": path}
    child = subprocess.Popen([PYTHON, "-m", *command], cwd=ROOT, env=environment, **more)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # The child got it too, and has its partial result to print.
            continue


def main(action="", *options):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("dmc needs Python 3.11 or later.")
    if action not in ACTIONS:
        sys.exit(__doc__)
    requirement, (*earlier, last) = ACTIONS[action]
    install(requirement)
    # This compiles only if the C has changed. If it fails, it says so, and dmc runs on NumPy alone.
    subprocess.run([PYTHON, KERNELS / "build.py"], check=False)
    for command in [*earlier, [*last, *options]]:
        if status := run(*command):
            sys.exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])

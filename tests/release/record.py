"""Stores what the installed dmc gives for calls.py: python -m tests.release.record FOLDER

The files in data/ come from commit a9964f1. Record a later release into a folder of its own.
"""

import contextlib
import json
import pickle
import signal
import sys
import threading
import time
from pathlib import Path

import dask

import dmc
from tests.release import calls
from tests.release.calls import RESUMED, SEEDED, SWEEPS, summary
from tests.release.surface import surface


def interrupt_late(call, path, n_samples):
    """Press Ctrl-C in the last stage. A profiling hook counts, so the sampler stays as it is."""
    drawn = 0

    def count(frame, event, result):
        nonlocal drawn
        if event == "return" and frame.f_code.co_filename == calls.__file__:
            drawn += len(result)
            if drawn - len(result) < 0.9 * n_samples <= drawn:
                time.sleep(0.5)
                signal.raise_signal(signal.SIGINT)
                time.sleep(0.5)

    threading.setprofile(count)
    settings = {"dmc.task-seconds": 1e-4, "dmc.threads": 1}
    with dask.config.set(settings), contextlib.suppress(dmc.Interrupted):
        call(rng=1, checkpoint=path)
    threading.setprofile(None)


def record(folder):
    results = {name: call(rng=1) for name, call in (SEEDED | SWEEPS).items()}
    for name, content in [
        ("seeded", {name: summary(result) for name, result in results.items()}),
        ("surface", surface()),
    ]:
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "estimate.pickle").write_bytes(pickle.dumps(results["outputs"], protocol=4))
    for name, call in RESUMED.items():
        call(rng=1, checkpoint=folder / f"{name}-finished.dmc")
        interrupt_late(call, folder / f"{name}-unfinished.dmc", results[name].n_samples)


if __name__ == "__main__":
    record(Path(sys.argv[1]))

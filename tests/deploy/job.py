"""One estimate, from files that only the client has, which every set-up must repeat to the bit."""

import functools
import json
import subprocess

import dmc
from tests.processes import DMC

MODEL = """
import distribution

def sampler(rng, n):
    import stall
    stall.if_asked(n)
    return distribution.draw(rng, n)
"""
DISTRIBUTION = "def draw(rng, n): return rng.exponential(2.0, n)"
# A worker with STALL_UNTIL set stops in the mean stage, and waits for that file.
STALL = """
import os, pathlib, time

drawn = 0

def if_asked(n):
    global drawn
    drawn += n
    if "DREW" in os.environ:
        pathlib.Path(os.environ["DREW"]).touch()
    if "STALL_UNTIL" in os.environ and drawn > 4_000_000:
        pathlib.Path("stalled").touch()
        while not os.path.exists(os.environ["STALL_UNTIL"]):
            time.sleep(0.05)
"""
TOLERANCE, SEED = 1e-3, 7


def comparable(result):
    fields = ("value", "low", "high", "std", "kurtosis", "n_samples", "status")
    return {name: result[name] for name in fields}


@functools.cache
def laptop_result():
    result = dmc.estimate(lambda rng, n: rng.exponential(2.0, n), abs_tol=TOLERANCE, rng=SEED)
    return comparable(result.to_dict())


def write_project(host):
    for name, source in {"model": MODEL, "distribution": DISTRIBUTION, "stall": STALL}.items():
        (host.folder / "project").mkdir(exist_ok=True)
        (host.folder / f"project/{name}.py").write_text(source)


def start_run(host, *options, **variables):
    write_project(host)
    command = ("run", "project/model.py:sampler", "--abs-tol", TOLERANCE, "--seed", SEED, "--json")
    return host.start(*DMC, *command, *options, stdout=subprocess.PIPE, **variables)


def result_of(process):
    output, _ = process.communicate(timeout=240)
    assert process.returncode == 0
    return comparable(json.loads(output))


def result_on(host, *options):
    return result_of(start_run(host, *options))

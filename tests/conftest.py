"""Fixtures that many tests share."""

import compileall
import contextlib
import contextvars
import logging
import signal
import subprocess
import sys

import pytest
from hypothesis import settings

import dmc
from tests.processes import ROOT, environment

# A shell's background job inherits "ignore Ctrl-C", and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile dmc anew."""
    compileall.compile_dir(ROOT / "dmc", quiet=2)


@pytest.fixture(scope="session")
def shared_cluster():
    """Two worker processes for the whole session. Tests that harm workers start their own."""
    context, owner = contextvars.copy_context(), dmc.local_cluster(2, dashboard_port=None)
    context.run(owner.__enter__)
    # Its own client must not stay the default, or every later test would run on it unasked.
    # Inside a `with` block, closing that client leaves the cluster running.
    owner.close()
    yield owner.cluster
    context.run(owner.__exit__, None, None, None)


@pytest.fixture
def client(shared_cluster):
    """A client of the shared cluster. It is not the default: pass it as `client=`."""
    from distributed import Client

    with contextlib.closing(
        Client(shared_cluster.scheduler_address, set_as_default=False)
    ) as client:
        client.wait_for_workers(2)
        yield client


@pytest.fixture
def caplog(caplog):
    """Only dmc's records. Dask silences pytest's own handler while any local cluster lives."""
    handler = logging.Handler()
    handler.emit, only_dmc = caplog.handler.emit, logging.getLogger("dmc")
    caplog.handler.addFilter(refuse_all := lambda record: False)
    only_dmc.addHandler(handler)
    yield caplog
    only_dmc.removeHandler(handler)
    caplog.handler.removeFilter(refuse_all)


def run_python(*arguments, cwd=ROOT, **more):
    """A fresh Python on this checkout's dmc."""
    env = environment(**more.pop("env", {}))
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, text=True, timeout=280, **more
    )


def run_dmc(*arguments, **more):
    return run_python("-m", "dmc", *arguments, **more)

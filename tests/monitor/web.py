"""Reads the dashboard as a script would."""

import json
import time
from urllib.request import ProxyHandler, build_opener

_opener = build_opener(ProxyHandler({}))


def get(url):
    with _opener.open(url, timeout=30) as reply:
        return reply.read().decode()


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def board(link, query=""):
    return json.loads(get(f"{link}/runs.json{query}"), parse_constant=_refuse)


def until(find, seconds=60):
    """The first true thing that `find` returns."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def run_on(link, **wanted):
    """Wait for a run with these fields."""

    def find():
        runs = board(link)["runs"]
        return next((run for run in runs if wanted.items() <= run.items()), None)

    return until(find)

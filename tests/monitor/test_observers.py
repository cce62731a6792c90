import subprocess
import sys
import warnings

import pytest

from dmc import errors
from dmc.monitor.observers import observing
from tests.monitor.snapshots import play, snapshot


def test_a_callback_gets_every_snapshot_and_replaces_the_display(capsys):
    sent, seen = [snapshot(), snapshot(seconds=7.0), snapshot(status="met")], []
    with observing(seen.append, None) as observe:
        for each in sent:
            observe(each)
    assert seen == sent
    assert capsys.readouterr() == ("", "")


def test_a_callback_that_raises_costs_one_warning():
    with pytest.warns(errors.Warning) as caught:
        play([snapshot()] * 3, progress=lambda _: 1 / 0)
    (warning,) = caught
    assert "progress callback" in str(warning.message)
    assert "ZeroDivisionError" in str(warning.message)


def test_a_fault_is_logged_where_warnings_are_errors(caplog):
    with warnings.catch_warnings(action="error"), observing(lambda _: 1 / 0, None) as observe:
        observe(snapshot())
    assert "ZeroDivisionError" in caplog.text


def test_ctrl_c_inside_a_callback_reaches_the_run():
    def interrupted(snapshot):
        if not snapshot.finished:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), observing(interrupted, None) as observe:
        observe(snapshot())


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (MemoryError, "failed")]
)
def test_a_run_that_ends_without_a_word_gets_a_last_snapshot(error, status):
    seen = []
    with pytest.raises(error), observing(seen.append, None) as observe:  # noqa: PT012
        observe(snapshot())
        raise error
    assert [each.status for each in seen] == ["running", status]
    assert seen[-1].warnings == (("MemoryError",) if status == "failed" else ())


def test_a_short_run_imports_no_display():
    program = """
import sys
from dmc.monitor.observers import observing
from tests.monitor.snapshots import snapshot
for progress in (None, True):
    with observing(progress, None) as observe:
        observe(snapshot(seconds=0.0))
        observe(snapshot(seconds=0.005, status="met"))
print(*{"rich", "dask", "distributed", "IPython"} & set(sys.modules), end="")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert (done.stdout, done.stderr) == (b"", b"")

"""The file: what it keeps, what it refuses, and that a refused file stays as it was."""

import contextlib
import errno
import os
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
import time
from pathlib import PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmc.checkpoint.locking import address_of
from dmc.checkpoint.store import Store
from dmc.errors import CheckpointError
from tests.conftest import run_python
from tests.processes import running

HEADER = {"seed": "7"}
RECORDS = {f"cell {i}": {"journal": [i, "x" * 150]} for i in range(8)}


def opened(path):
    return contextlib.closing(Store(path, {"seed": "another"}))


def content(path, keys=RECORDS):
    with opened(path) as store:
        return store.header, {key: store.get(key) for key in keys}


def assert_refused(path, match):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(CheckpointError, match=match):
        Store(path, HEADER)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "a run?#%.dmc"
    with contextlib.closing(Store(path, HEADER)) as store:
        store.save(RECORDS.items())
    return path


def test_reading_changes_nothing_and_leaves_one_file(path):
    before = path.read_bytes()
    with opened(path) as store:
        store.check_writable()
        assert not store.is_new
        assert store.get("absent") is None
    assert content(path) == (HEADER, RECORDS)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@settings(derandomize=True, max_examples=20, deadline=None, database=None)
@given(st.lists(st.dictionaries(st.sampled_from(["", "a", "é\n"]), st.text() | st.integers())))
def test_the_last_record_of_each_key_is_kept(tmp_path_factory, saves):
    path, expected = tmp_path_factory.mktemp("store") / "run", {}
    with opened(path) as store:
        for records in saves:
            store.save(records.items())
            expected |= records
    assert content(path, expected)[1] == expected


def test_saving_again_does_not_grow_the_file(path):
    size = path.stat().st_size
    with opened(path) as store:
        for i in range(50):
            store.save([("cell 3", {"journal": [i, "y" * 150]})])
    assert path.stat().st_size == size


@pytest.mark.parametrize("step", [37, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_damage_at_any_byte_is_harmless_or_refused(path, damage, step):
    whole, refused = path.read_bytes(), 0
    for i in range(0, len(whole), step):
        flipped = whole[:i] + bytes([whole[i] ^ 1 << i % 8]) + whole[i + 1 :]
        damaged = whole[:i] if damage == "cut" else flipped
        path.write_bytes(damaged)
        try:
            assert content(path) == (HEADER, RECORDS)
        except CheckpointError:
            refused += 1
            assert path.read_bytes() == damaged
    assert refused > 8 * 150 // step


@pytest.mark.parametrize(
    ("data", "match"),
    [(b"", "empty"), (b"x", "not a file of dmc's"), (b"a,b\n1,2\n" * 500, "not a file of dmc's")],
)
def test_another_kind_of_file_is_refused(path, data, match):
    path.write_bytes(data)
    assert_refused(path, match)


def test_another_programs_database_keeps_its_pending_log(tmp_path):
    script = (
        "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]);"
        "db.executescript('PRAGMA journal_mode=WAL; CREATE TABLE t (x)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "theirs"], check=True)
    assert (tmp_path / "theirs-wal").exists()
    assert_refused(tmp_path / "theirs", "not a file of dmc's")


@pytest.mark.parametrize(
    ("statement", "match"),
    [
        ("PRAGMA user_version = 3", r"format version 3.*upgrade dmc"),
        ("DELETE FROM cells WHERE key = 'cell 2'", "damaged"),
        ("UPDATE run SET header = '{}'", "damaged"),
    ],
)
def test_an_edited_file_is_refused(path, statement, match):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(statement)
    assert_refused(path, match)


def test_a_file_in_use_is_refused_here_and_in_another_process(path, tmp_path):
    script = "import sys; from dmc.checkpoint.store import Store; Store(sys.argv[1], {})"
    (tmp_path / "alias").symlink_to(path)
    with opened(path):
        with pytest.raises(CheckpointError, match="in use by another run"):
            Store(tmp_path / "alias", HEADER)
        shutil.copy(path, tmp_path / "backup")
        # Neither the failed attempt nor the copy may have released the lock.
        other = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "in use by another run" in other.stderr
    assert content(path) == content(tmp_path / "backup") == (HEADER, RECORDS)


def test_other_users_of_sqlite_and_a_run_keep_each_other_out(path):
    with contextlib.closing(sqlite3.connect(path, timeout=0)) as database:
        with opened(path), pytest.raises(sqlite3.OperationalError, match="locked"):
            database.execute("SELECT * FROM run")
        script = "import sys; from dmc.checkpoint.store import Store; Store(sys.argv[1], {})"
        database.execute("BEGIN EXCLUSIVE")
        assert "in use by another run" in run_python("-c", script, path).stderr


def test_a_forked_process_does_not_keep_the_lock_of_a_killed_run(path):
    script = (
        "import os, sys, time; from dmc.checkpoint.store import Store;"
        "store = Store(sys.argv[1], {}); os.fork() or print(flush=True); time.sleep(600)"
    )
    with running([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        run.kill()
        run.wait()
        assert content(path) == (HEADER, RECORDS)


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
int flock(int file, int operation) { errno = REASON; return -1; }
int fcntl(int file, int command, void *argument) {
    if ((command >= 5 && command <= 7) || (command >= 36 && command <= 38)) return flock(file, 0);
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, "fcntl"))(file, command, argument);
}
int fcntl64(int file, int command, void *argument) { return fcntl(file, command, argument); }
"""
TWO_RUNS = """
import sys
from dmc.checkpoint.store import Store
first = Store(sys.argv[1], {"seed": "7"})
first.check_writable()
first.save([("a", 1)])
second = Store(sys.argv[1], {})
first.save([("a", second.get("a") + 1)])
second.save([("a", 0)])
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
@pytest.mark.parametrize("reason", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_works_and_a_second_writer_is_stopped(tmp_path, reason):
    library = tmp_path / "no_locks.so"
    build = ["cc", "-shared", "-fPIC", f"-DREASON={reason}", "-xc", "-", "-o", library]
    subprocess.run(build, input=NO_LOCKS, text=True, check=True)
    said = run_python("-c", TWO_RUNS, tmp_path / "run", env={"LD_PRELOAD": str(library)}).stderr
    assert f"cannot lock the checkpoint {tmp_path / 'run'} ({os.strerror(reason)})" in said
    assert "in use by another run" in said.splitlines()[-1]
    assert content(tmp_path / "run", ["a"]) == (HEADER, {"a": 2})


@pytest.mark.parametrize(
    "name", [r"\\server\share\a run?#%.dmc", r"\\?\UNC\server\share\é.dmc", r"C:\runs\a.dmc"]
)
def test_sqlite_is_given_a_windows_path_as_it_is(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)  # Here the whole path is the name of one file.
    sqlite3.connect(address_of(PureWindowsPath(name), "mode=rwc"), uri=True).close()
    assert os.listdir() == [name]


def test_unusable_paths_are_named(path):
    with pytest.raises(CheckpointError, match="is a folder"):
        Store(path.parent, HEADER)
    with pytest.raises(CheckpointError, match=r"missing.run cannot be written: No such file"):
        Store(path.parent / "missing" / "run", HEADER)
    with pytest.raises(CheckpointError, match="cannot be written: Not a directory"):
        Store(path / "run", HEADER)


@contextlib.contextmanager
def files_limited_to(size):
    """The system refuses writes past `size`, as it does on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("room", [0, 6000, 40_000])
def test_a_failed_save_harms_no_earlier_one(path, room):
    with (
        opened(path) as store,
        pytest.raises(CheckpointError, match="cannot be written"),
        files_limited_to(room),
    ):
        store.save((key, "z" * 9000) for key in RECORDS)
    assert content(path) == (HEADER, RECORDS)


def test_a_full_disk_is_found_at_the_start(path):
    with pytest.raises(CheckpointError, match="cannot be written"), files_limited_to(0):
        Store(path.parent / "new", HEADER)
    with opened(path) as store, pytest.raises(CheckpointError), files_limited_to(0):
        store.check_writable()
    assert content(path) == (HEADER, RECORDS)
    assert list(path.parent.iterdir()) == [path]


WRITER = """
import itertools, sys
from dmc.checkpoint.store import Store
store = Store(sys.argv[1], {})
for turn in itertools.count():
    store.save((str(key), [turn, "x" * 20_000 * (turn + 1)]) for key in range(200))
    print(turn, flush=True)
"""


@pytest.mark.parametrize("seed", range(3))
def test_a_kill_during_a_save_keeps_the_save_before(tmp_path, seed):
    path = tmp_path / "run"
    with subprocess.Popen([sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        time.sleep(random.Random(seed).uniform(0.01, 0.1))
        writer.kill()
    _, records = content(path, map(str, range(200)))
    assert len({turn for turn, _ in records.values()}) == 1

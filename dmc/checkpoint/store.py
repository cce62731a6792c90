"""The checkpoint file: an SQLite database with a header and one JSON record for each cell.

SQLite makes each save atomic. It does not notice every kind of damage, so the file also carries a
checksum of all its content. docs/formats.md describes the format.
"""

import base64
import contextlib
import hashlib
import json
import os
import secrets
import sqlite3
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dmc import errors
from dmc.checkpoint.locking import connect, locked
from dmc.errors import CheckpointError

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"dmcC")

_SCHEMA = f"""
    PRAGMA page_size = 4096;
    BEGIN;
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE run (header TEXT NOT NULL, checksum INTEGER NOT NULL);
    CREATE TABLE cells (key TEXT PRIMARY KEY, record TEXT NOT NULL);
"""
_UNTOUCHED = "It was left as it is: give another path, or delete it to start again."


class Store:
    """An open checkpoint, locked until `close`. Opening one that exists writes nothing to it.

    A missing file is made with `header`; the attribute `header` is what the file holds.
    """

    def __init__(self, path: str | os.PathLike[str], header: dict[str, Any]) -> None:
        self.name = os.fspath(path)
        # The path is made absolute, because the sampler may change the working directory.
        self._path = Path(os.path.realpath(os.path.expanduser(path)))
        with self._explaining("written"):
            self.is_new = not self._path.exists() and _create(self._path, _encode(header))
        with self._explaining("opened"), contextlib.ExitStack() as on_failure:
            self._check_kind()
            why_unlocked = on_failure.enter_context(locked(self._path))
            self._database = on_failure.enter_context(connect(self._path, "mode=rw"))
            if why_unlocked is None:
                # In this mode SQLite trusts its cache, and on Windows keeps its lock between saves.
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._database.executescript("BEGIN EXCLUSIVE; ROLLBACK")
            self.header, checksum = self._read_verified_header()
            self._checksums = {checksum}  # Any other in the file shows that another run wrote.
            if why_unlocked is not None:
                self._warn_unlocked(why_unlocked)
            self._opened = on_failure.pop_all()

    def check_writable(self) -> None:
        """Try a write and take it back, so that a run does not start if it could not save."""
        with self._explaining("written"), self._database:
            self._database.execute("BEGIN")
            self._database.execute("UPDATE run SET checksum = ~checksum")
            self._database.rollback()

    def get(self, key: str) -> Any:
        """The record under `key`, or None."""
        with self._explaining("read"):
            text = self._text(key)
        return None if text is None else _decode(text)

    def save(
        self, records: Iterable[tuple[str, Any]], header: dict[str, Any] | None = None
    ) -> None:
        """Add or replace records, and perhaps the header: all of them reach the disk, or none.

        An older file takes the present version in the same transaction. Its records need no
        rewriting, as each is migrated when it is read.
        """
        with self._explaining("written"), self._database:
            self._database.execute("BEGIN")
            (checksum,) = self._database.execute("SELECT checksum FROM run").fetchone()
            if checksum not in self._checksums:  # This happens only where nothing can be locked.
                raise self._in_use()
            before = checksum
            for key, record in records:
                old, new = self._text(key), _encode(record)
                checksum ^= _digest(key, new) ^ (0 if old is None else _digest(key, old))
                self._database.execute("REPLACE INTO cells VALUES (?, ?)", (key, new))
            if header is not None:
                (old,) = self._database.execute("SELECT header FROM run").fetchone()
                new = _encode(header)
                checksum ^= _digest("", old) ^ _digest("", new)
                self._database.execute("UPDATE run SET header = ?", (new,))
            self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._database.execute("UPDATE run SET checksum = ?", (checksum,))
            self._checksums = {before, checksum}  # The commit may yet fail.

    def close(self) -> None:
        self._opened.close()

    def discard(self) -> None:
        """Close the file and delete it."""
        self.close()
        self._path.unlink(missing_ok=True)

    def refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(f"The checkpoint {self.name} {reason}. {_UNTOUCHED}")

    def _in_use(self) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self.name} is in use by another run. "
            "Wait for that run or stop it, or give another path."
        )

    def _warn_unlocked(self, reason: str) -> None:
        message = (
            f"The file system cannot lock the checkpoint {self.name} ({reason}). The run is saved "
            "all the same, but start no second run on this file while it lasts."
        )
        warnings.warn(message, errors.Warning, stacklevel=2)

    def _text(self, key: str) -> str | None:
        row = self._database.execute("SELECT record FROM cells WHERE key = ?", (key,)).fetchone()
        return None if row is None else row[0]

    def _check_kind(self) -> None:
        if not self._path.is_file():
            raise CheckpointError(
                f"The checkpoint {self.name} is a folder or a device. Give the path of a file."
            )
        if self._path.stat().st_size == 0:
            raise self.refusal("is an empty file")
        # An ordinary connection would finish another program's pending transaction, and so change
        # its file. `writable_schema` lets us read the marks of a file killed while it grew.
        with connect(self._path, "mode=ro&immutable=1") as database:
            database.execute("PRAGMA writable_schema = ON")
            (application,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
        if application != APPLICATION_ID:
            raise self.refusal("is not a file of dmc's, or is damaged")
        if version > FORMAT_VERSION:
            raise CheckpointError(
                f"The checkpoint {self.name} has format version {version}, and this dmc reads up "
                f"to version {FORMAT_VERSION}. It was left as it is: upgrade dmc to resume it."
            )

    def _read_verified_header(self) -> tuple[dict[str, Any], int]:
        (verdict,) = self._database.execute("PRAGMA integrity_check(1)").fetchone()
        runs = self._database.execute("SELECT header, checksum FROM run").fetchall()
        if verdict != "ok" or len(runs) != 1:
            raise self.refusal("is damaged")
        header, expected = runs[0]
        checksum = _digest("", header)
        for key, record in self._database.execute("SELECT key, record FROM cells"):
            checksum ^= _digest(key, record)
        if checksum != expected:
            raise self.refusal("is damaged (its checksum is wrong)")
        return json.loads(header), checksum

    @contextlib.contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
            raise self._explain(error, verb) from None

    def _explain(self, error: Exception, verb: str) -> CheckpointError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY or isinstance(error, BlockingIOError):
            return self._in_use()
        if code == sqlite3.SQLITE_NOTADB:
            return self.refusal("is not a file of dmc's, or is damaged")
        if not isinstance(error, OSError) and code not in _FAULTS_OF_THE_DISK:
            return self.refusal("is damaged")
        return CheckpointError(
            f"The checkpoint {self.name} cannot be {verb}: "
            f"{getattr(error, 'strerror', None) or error}. Check that its folder exists, is "
            "writable and has free space, then run again; whatever was saved before is intact."
        )


_FAULTS_OF_THE_DISK = {
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_NOLFS,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_READONLY,
}


def _create(path: Path, header: str) -> bool:
    """Make the file appear whole or not at all. False if another run made it first."""
    draft = path.with_name(f".dmc-{secrets.token_hex(8)}.tmp")
    draft.touch(exist_ok=False)
    try:
        with connect(draft, "mode=rw") as database:
            database.executescript("PRAGMA journal_mode = OFF;" + _SCHEMA)
            database.execute("INSERT INTO run VALUES (?, ?)", (header, _digest("", header)))
            database.commit()
        if path.exists():
            return False
        # The journal of a killed run whose checkpoint was deleted would be applied to this one.
        Path(f"{path}-journal").unlink(missing_ok=True)
        try:
            os.link(draft, path)  # Unlike a rename, this never replaces a file.
        except FileExistsError:
            return False
        except OSError:  # The file system has no hard links.
            draft.rename(path)
        return True
    finally:
        draft.unlink(missing_ok=True)


def _array_to_json(value: np.ndarray | np.generic) -> Any:
    if not value.ndim:
        return value.item()
    if value.ndim == 1 and value.dtype == np.float64:
        return {"float64": base64.b64encode(value.astype("<f8").tobytes()).decode()}
    dtype = value.dtype.newbyteorder("<")
    content = base64.b64encode(zlib.compress(value.astype(dtype).tobytes(), 1)).decode()
    return {"zlib": content, "dtype": dtype.str, "shape": value.shape}


def _array_from_json(members: dict[str, Any]) -> Any:
    if members.keys() == {"float64"}:
        return np.frombuffer(base64.b64decode(members["float64"]), "<f8")
    if members.keys() == {"zlib", "dtype", "shape"}:
        content = zlib.decompress(base64.b64decode(members["zlib"]))
        return np.frombuffer(content, members["dtype"]).reshape(members["shape"])
    return members


_encode = json.JSONEncoder(separators=(",", ":"), default=_array_to_json).encode
_decode = json.JSONDecoder(object_hook=_array_from_json).decode


def _digest(key: str, text: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{key}\n{text}".encode()).digest()[:7])

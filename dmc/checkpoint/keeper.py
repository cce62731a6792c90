"""Keeps a run's work in its checkpoint, and gives it back to the run that resumes."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from dmc import errors
from dmc.checkpoint.header import header_of, mismatch
from dmc.checkpoint.records import from_record, to_record
from dmc.checkpoint.store import Store
from dmc.engine import config
from dmc.engine.cell import Cell
from dmc.engine.job import Job, Point
from dmc.engine.journal import Journal
from dmc.result import Estimate


class Keeper:
    def __init__(self, store: Store, job: Job) -> None:
        self.job = job  # with the checkpoint's seed
        self.is_worth_keeping = not store.is_new
        self._store = store
        self._unsaved: dict[int, Cell | Estimate] = {}
        self._interval = config.seconds("checkpoint-seconds", 4)
        self._due = time.monotonic() + self._interval

    def load(self, point: Point) -> Estimate | Journal | None:
        record = None if self._store.is_new else self._store.get(str(point.key))
        return None if record is None else from_record(record, self.job)

    def note(self, point: Point, state: Cell | Estimate) -> None:
        """The cell has moved on, or has its result."""
        self._unsaved[point.key] = state

    def forget(self, point: Point) -> None:
        """The cell was stopped in the middle of a step, so its last save has to do."""
        self._unsaved.pop(point.key, None)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._interval
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        self._store.save(
            (str(key), to_record(state.journal() if isinstance(state, Cell) else state))
            for key, state in self._unsaved.items()
        )
        self._unsaved.clear()
        self.is_worth_keeping = True

    def replay_refusal(self) -> errors.CheckpointError:
        versions = self._store.header["written_by"]
        return self._store.refusal(
            f"holds stages that are planned otherwise here, so it takes dmc {versions['dmc']} and "
            f"NumPy {versions['numpy']}, which began it, to finish it"
        )


@contextlib.contextmanager
def keeping(
    path: str | os.PathLike[str],
    job: Job,
    parameters: Mapping[str, Any],
    *,
    seeded: bool,
    is_sweep: bool,
) -> Iterator[Keeper]:
    """Open or make the job's checkpoint, and save to it at the end, however that comes."""
    header, sampler = header_of(job, parameters, is_sweep)
    if sampler.opaque:
        _warn(
            f"The checkpoint cannot look into {', '.join(sampler.opaque[:3])}, and would not "
            "notice a change there. If you change it, start a new checkpoint."
        )
    with contextlib.closing(Store(path, header)) as store:
        if difference := mismatch(store.header, header, seeded):
            raise store.refusal(f"belongs to another run: {difference}")
        store.check_writable()
        keeper = Keeper(store, replace(job, seed=int(store.header["seed"])))
        try:
            yield keeper
        except BaseException:
            with contextlib.suppress(errors.CheckpointError):  # the first error is the news
                keeper.save()
            raise
        else:
            try:
                keeper.save()
            except errors.CheckpointError as error:  # the result in hand must not be lost to it
                _warn(str(error))
        finally:
            if not keeper.is_worth_keeping:  # it would only refuse the corrected call
                store.discard()


def _warn(message: str) -> None:
    warnings.warn(message, errors.Warning, stacklevel=2)

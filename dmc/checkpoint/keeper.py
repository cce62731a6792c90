"""Keeps a run's work in its checkpoint, and gives it back to the run that resumes."""

import contextlib
import itertools
import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from dmc import config, errors
from dmc.checkpoint import header as headers
from dmc.checkpoint import records
from dmc.checkpoint.found import Found
from dmc.checkpoint.header import Header, in_words
from dmc.checkpoint.inputs import Digests, bound_values, changed_files, named_files
from dmc.checkpoint.options import Checkpoint
from dmc.checkpoint.store import Store
from dmc.engine.job import Job, Point
from dmc.engine.saved import Saved
from dmc.formatting import printable
from dmc.reductions.reduction import Record
from dmc.result import Estimate

_IF_HARMLESS = (
    "If the samples still have the same law, resume with accept_changes=True in dmc.Checkpoint "
    "(--accept-changes)"
)


class FileKeeper:
    def __init__(self, store: Store, job: Job, request: str, digests: Digests) -> None:
        self.job = job  # with the checkpoint's seed
        self.is_worth_keeping = not store.is_new
        self._store, self._request, self._digests = store, request, digests
        self._unsaved: dict[int, tuple[Point, Callable[[], Saved], Estimate | None]] = {}
        # What the next save has to write because the user has accepted a change.
        self.new_header: Header | None = None
        self.outdated: list[tuple[str, Record]] = []
        self._gave_result = False
        self._interval = config.seconds("checkpoint-seconds", 4)
        self._due = time.monotonic() + self._interval

    def load(self, point: Point) -> Estimate | Saved:
        self._digests.of(named_files(point.parameters))  # read them before the sampler does
        if self._store.is_new:
            return Saved()
        found = records.restored(self.record(point), self._request, self.job)
        if isinstance(found, Estimate):
            self._gave_result = True
            new = (text for text in self.job.provisos if text not in found.assumption)
            return replace(found, assumption=" ".join([found.assumption, *new]))
        return found

    def record(self, point: Point) -> Record:
        record = self._store.get(str(point.key)) or records.empty_record()
        if "requests" in record:
            return record
        return records.from_version_1(record, headers.request_of(self._store.header))

    def note(self, point: Point, saved: Callable[[], Saved], result: Estimate | None) -> None:
        # A finished cell's state is taken at once, so that the cell itself can be let go.
        final = saved() if result else None
        self._unsaved[point.key] = point, (lambda: final) if final else saved, result

    def forget(self, point: Point) -> None:
        self._unsaved.pop(point.key, None)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._interval
            self.save()

    def save(self) -> None:
        """Accepted changes wait for new work or a result, so a failed try leaves no trace."""
        if not (self._unsaved or (self._gave_result and self.new_header)):
            return
        fresh = ((str(key), self._updated(*state)) for key, state in self._unsaved.items())
        self._store.save(itertools.chain(self.outdated, fresh), self.new_header)
        self._unsaved, self.outdated, self.new_header = {}, [], None
        self.is_worth_keeping = True

    def _updated(self, point: Point, saved: Callable[[], Saved], result: Estimate | None) -> Record:
        inputs = self._digests.of(named_files(point.parameters))
        # A new file has only this run's earlier saves, which a cell's state includes.
        record = records.empty_record() if self._store.is_new else self.record(point)
        return records.updated(record | {"inputs": inputs}, self._request, saved(), result)


@contextlib.contextmanager
def keeping(
    checkpoint: Checkpoint,
    job: Job,
    points: Iterable[Point],
    parameters: Mapping[str, Any],
    *,
    seeded: bool,
    is_sweep: bool,
) -> Iterator[FileKeeper]:
    """Open or make the job's checkpoint, and save to it at the end, however that comes.

    `parameters` are the keywords that all the `points` share.
    """
    digests = Digests(checkpoint.path)
    inputs = digests.of(
        [*checkpoint.inputs, *named_files(bound_values(job.source.function) | {**parameters})]
    )
    header, sampler = headers.header_of(job, parameters, inputs, is_sweep)
    if sampler.opaque:
        _warn(
            f"The checkpoint cannot look into {', '.join(sampler.opaque[:3])}, and would not "
            "notice a change there. If you change it, start a new checkpoint."
        )
    with contextlib.closing(Store(checkpoint.path, header)) as store:
        if difference := headers.other_settings(store.header, header, seeded):
            raise store.refusal(f"belongs to another run: {in_words(difference)}")
        job = replace(job, seed=int(store.header["seed"]))
        keeper = FileKeeper(store, job, headers.request_of(header), digests)
        if store.is_new:
            store.check_writable()
        else:
            _resume(keeper, store, header, points, digests, checkpoint.accept_changes)
        with _saving_at_the_end(keeper, store):
            yield keeper


def _resume(
    keeper: FileKeeper,
    store: Store,
    header: Header,
    points: Iterable[Point],
    digests: Digests,
    accept_changes: bool,
) -> None:
    """Refuse a model that has changed, or record that the user accepts it; say what is left."""
    changes = dict.fromkeys(headers.other_sampler(store.header, header))
    found = Found()
    for point in points:
        record, inputs = keeper.record(point), digests.of(named_files(point.parameters))
        if changed := changed_files(record["inputs"], inputs):
            changes |= dict.fromkeys(changed)
            keeper.outdated.append((str(point.key), record | {"inputs": inputs}))
        found.add(records.restored(record, headers.request_of(header), keeper.job))
    if changes and not accept_changes:
        raise store.refusal(f"belongs to another run: {in_words([*changes])}. {_IF_HARMLESS}")
    store.check_writable()
    accepted = list(dict.fromkeys([*store.header.get("accepted", ()), *changes]))
    if changes or header["inputs"] != store.header.get("inputs", {}):
        model = {name: header[name] for name in ("sampler", "inputs")}
        keeper.new_header = store.header | model | {"accepted": accepted}
    if accepted:
        proviso = f"The changes accepted on resuming leave the law as it was: {in_words(accepted)}."
        keeper.job = replace(keeper.job, provisos=(proviso,))
    request = headers.other_request(store.header, header)
    since = f" Since it began, {in_words(request)}." * bool(request)
    # Logged, because a filter that turns warnings into errors must not end a run that can go on.
    logging.getLogger("dmc").warning(printable(f"Resuming from {store.name}: {found}.{since}"))


@contextlib.contextmanager
def _saving_at_the_end(keeper: FileKeeper, store: Store) -> Iterator[None]:
    try:
        yield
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
        if not keeper.is_worth_keeping:  # an empty file would only refuse the corrected call
            store.discard()


def _warn(message: str) -> None:
    warnings.warn(message, errors.Warning, stacklevel=2)

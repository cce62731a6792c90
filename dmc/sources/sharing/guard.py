"""The wrapper through which every source calls the user's function."""

import contextlib
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from dmc.sources.sharing import generators, turns, workqueue
from dmc.sources.sharing.generators import NUMPYS, PYTHONS, GlobalGenerator

_GLOBALS = (PYTHONS, NUMPYS)
_FIRST_CALL_SECONDS = 1.0  # A model that seeds does so early in a call.
_LAST_CALL_SECONDS = 0.5  # Ctrl-C must not wait long for a call that is under way.
_DISTURBED = (
    "The sampler seeds a global generator of `random` or `np.random`, and something else drew from "
    "it during the run: another thread, or the sampler itself before seeding. The run may not be "
    "repeatable. Give the model a generator of its own, as random.Random(seed) or "
    "np.random.default_rng(seed) make, or run it in `with dmc.local_cluster():`."
)


class Habits:
    """What the calls of one source have shown so far in this process."""

    def __init__(self) -> None:
        self.seeded: set[GlobalGenerator] = set()
        # The user's states, which are to be put back, and the place of each.
        self.states: dict[GlobalGenerator, tuple[Any, Any]] = {}
        self.was_disturbed = False
        self.places: dict[GlobalGenerator, Any] = {}  # Where the last call left those not seeded.
        self.redrawn_in_vain = 0
        self.first_call = threading.Lock()  # Whoever gets it makes the first call, and keeps it.
        self.is_known = threading.Event()


class _Call:
    """One call of the user's function. It takes the turn when it first needs it, until it ends."""

    def __init__(self, habits: Habits) -> None:
        self.habits, self.has_turn = habits, False
        self.states_found: dict[GlobalGenerator, Any] = {}

    def take_turn(self) -> None:
        if not self.has_turn:
            self.has_turn = turns.take()

    def before_first_seeding(self, generator: GlobalGenerator) -> None:
        habits = self.habits
        self.take_turn()
        if not habits.seeded:
            generators.keep_dask_away()
        place, known = generator.get_place(), habits.states.get(generator)
        # Setting a state overwrites the normal number that a generator has in store before it
        # gives any sign. So the state known from earlier is the better one, if it still holds.
        if known is None or place != known[1]:
            habits.was_disturbed |= generator in habits.seeded
            habits.states[generator] = generator.get_state(), place
        self.states_found[generator] = habits.states[generator][0]
        habits.seeded.add(generator)
        habits.is_known.set()

    def has_strayed(self) -> bool:
        """Whether a generator that this call has not seeded has moved since the last call."""
        places, moved = self.habits.places, False
        for generator in _GLOBALS:
            if generator not in self.states_found:
                now = generator.get_place()
                moved, places[generator] = moved or places.get(generator, now) != now, now
        return moved

    def end_turn(self) -> None:
        try:
            for generator, state in self.states_found.items():
                generator.set_state(state)
        finally:
            self.states_found, self.has_turn = {}, False
            turns.give_up()


class _ThisThread(threading.local):
    call: _Call | None = None
    has_strayed = False


_this_thread = _ThisThread()
_habits: dict[int, Habits] = {}  # by the identity of a source, which need not be hashable


def guarded(function: Callable[..., Any], source: object) -> Callable[..., Any]:
    """`function`, made safe to call on several threads at once.

    A call that seeds a global generator has both to itself from then on, and leaves them as it
    found them. The wrappers of one `source` share what they learn about the function.
    """
    generators.watch(_before_seeding)
    habits = habits_of(source)

    def call_function(*arguments: Any, **parameters: Any) -> Any:
        is_first = not habits.is_known.is_set() and _await_first_call(habits)
        outer, call = _this_thread.call, _Call(habits)
        _this_thread.call = outer or call
        try:
            # To wait here is safer than inside the model, which may hold a lock of its own there.
            if habits.seeded or workqueue.may_be_in_use():
                (outer or call).take_turn()
            if is_first:
                habits.states = {each: (each.get_state(), each.get_place()) for each in _GLOBALS}
            returned = function(*arguments, **parameters)
            _this_thread.has_strayed = bool(call.states_found) and call.has_strayed()
            return returned
        finally:
            if call.has_turn:
                call.end_turn()
            _this_thread.call = outer
            if is_first:
                habits.is_known.set()

    return call_function


def last_call_strayed() -> bool:
    """Whether this thread's last call may have drawn from a generator that it had not seeded."""
    return _this_thread.has_strayed


def cautions(source: object) -> tuple[str, ...]:
    """Warnings about the calls that were made in this process."""
    return (_DISTURBED,) * habits_of(source).was_disturbed


@contextlib.contextmanager
def around_run() -> Iterator[None]:
    """For the thread that starts a run and waits for it.

    If that thread is itself inside a model, it lends its turn to the run. Afterwards it lets a
    call that is still under way put the generators back, before the user's program goes on.
    """
    call = _this_thread.call
    lent = None
    if call and call.has_turn:
        lent = {generator: generator.get_state() for generator in call.states_found}
        call.end_turn()
    try:
        yield
    finally:
        if call and lent is not None:
            call.take_turn()
            for generator, state in lent.items():
                generator.set_state(state)
        elif not (call and call.has_turn) and turns.take(_LAST_CALL_SECONDS):
            turns.give_up()


def _before_seeding(generator: GlobalGenerator) -> None:
    if (call := _this_thread.call) and generator not in call.states_found:
        call.before_first_seeding(generator)


def _await_first_call(habits: Habits) -> bool:
    """Let one call show the function's habits before others start. True if this is that call."""
    if habits.first_call.acquire(blocking=False):
        return True
    if not habits.is_known.wait(_FIRST_CALL_SECONDS):
        workqueue.wait_for_compiler()
        if workqueue.may_be_in_use():
            habits.is_known.wait()
        habits.is_known.set()
    return False


def habits_of(source: object) -> Habits:
    with turns.lock():
        if id(source) not in _habits:
            _habits[id(source)] = Habits()
            weakref.finalize(source, _habits.pop, id(source))
        return _habits[id(source)]

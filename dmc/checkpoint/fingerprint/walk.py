"""Visit all that a sampler can reach, and compare two such visits."""

import itertools
from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from dmc.checkpoint.fingerprint import definitions
from dmc.checkpoint.fingerprint.data import digest, plain_text
from dmc.checkpoint.fingerprint.definitions import Description, UsedModule
from dmc.checkpoint.fingerprint.objects import OPAQUE, describe_object
from dmc.checkpoint.fingerprint.origin import Origins

# A text for each part; for code, a list of texts of which one must match.
Parts = dict[str, str | list[str]]

_MOST_NAMED = 300
_LONGEST_NAME = 200


class Fingerprint(NamedTuple):
    parts: Parts
    opaque: list[str]  # the parts in which a change would go unnoticed


def fingerprint(thing: Any, called: str = "sampler") -> Fingerprint:
    parts: Parts = {}
    opaque, rest = [], ""
    for name, text in _walk(thing, called, Origins()):
        lasting = text if isinstance(text, str) else text[0]
        if lasting.startswith(OPAQUE):
            opaque.append(f"{name} ({lasting.removeprefix(OPAQUE)})")
        if len(parts) < _MOST_NAMED and name not in parts:
            parts[name] = text
        else:
            rest = digest(rest + name + lasting)
    return Fingerprint(parts | ({f"{called} > a value deep inside": rest} if rest else {}), opaque)


def differences(saved: Parts, current: Parts) -> list[str]:
    """A phrase for each part that differs, the nearest to the sampler first."""
    found: dict[str, str] = {}
    for name in current | saved:
        phrase = _difference(name, saved.get(name), current.get(name))
        # What lies inside a part that differs needs no mention.
        if phrase and not any(_is_inside(name, outer) for outer in found):
            found[name] = phrase
    return list(found.values())


def _is_inside(name: str, outer: str) -> bool:
    return name.startswith((f"{outer} > ", f"{outer}.", f"{outer}["))


def _difference(name: str, old: str | list[str] | None, new: str | list[str] | None) -> str | None:
    if old is None or new is None:
        return f"{name} is {'new' if old is None else 'gone'}"
    if isinstance(old, list) and isinstance(new, list):
        if set(old) & set(new):
            return None
        if {text.split()[0] for text in old} & {text.split()[0] for text in new}:
            return f"the code of {name} has changed"
        python = old[-1].split()[0]
        return f"the code of {name} has no source file, so only {python} can recognise it"
    if old == new:
        return None
    return f"{name} has changed" if "#" in f"{old}{new}" else f"{name} was {old} and is now {new}"


def _walk(
    root: Any, called: str, origins: Origins, into_sets: bool = True
) -> Iterator[tuple[str, str | list[str]]]:
    """Breadth first, so that a long chain of objects needs no deep recursion."""
    queue = deque([(called, root)])
    seen: dict[Any, tuple[str, Any]] = {}  # Holding each thing keeps its id from being reused.
    while queue:
        name, thing = queue.popleft()
        if (plain := plain_text(thing)) is not None:
            yield name, plain
            continue
        identity = (id(thing.module), thing.names) if type(thing) is UsedModule else id(thing)
        if identity in seen:
            yield name, f"the same as {seen[identity][0]}"
            continue
        text, parts = _describe(thing, origins, into_sets)
        if parts or isinstance(text, list):
            seen[identity] = name, thing
        yield name, text
        queue.extend((_join(name, part), parts[part]) for part in sorted(parts))


def _describe(thing: Any, origins: Origins, into_sets: bool) -> Description:
    if isinstance(thing, ModuleType):
        thing = UsedModule(thing, frozenset())
    if isinstance(thing, UsedModule):
        return definitions.describe_module(thing, origins)
    if isinstance(thing, FunctionType):
        return definitions.describe_function(thing, origins)
    if isinstance(thing, type):
        return definitions.describe_class(thing, origins)
    if type(thing) in (set, frozenset):
        # A set's own order depends on addresses, so sort by the first parts of each member.
        def first_parts(member: Any) -> str:
            return repr(list(itertools.islice(_walk(member, "", origins, into_sets=False), 50)))

        return "set", {"members": sorted(thing, key=first_parts)} if into_sets else {}
    return describe_object(thing, origins)


def _join(outer: str, part: str) -> str:
    name = outer + part if part.startswith((".", "[")) else f"{outer} > {part}"
    return name if len(name) <= _LONGEST_NAME else f"sampler > {digest(name)}"

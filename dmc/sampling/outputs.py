"""Named outputs: from what a sampler returned to columns in a fixed order."""

from typing import Any, NamedTuple

Names = tuple[str, ...]


class Named(NamedTuple):
    """An (n, k) array with the names of its columns, for a source to pass on."""

    columns: Any
    names: Names


def split_names(returned: Any, expected: Names | None) -> tuple[Any, Names]:
    """The samples, and their outputs' names, which are () if they have none.

    `expected` is None until the first batch has fixed the names and their order.
    """
    return (returned.columns, returned.names) if type(returned) is Named else (returned, ())

"""What a reduction is, and the default one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from dmc.reductions.moments import EMPTY, Moments
from dmc.values import Samples

# Numbers, strings, None, NumPy arrays of numbers, and lists and string-keyed dicts of those.
Record = dict[str, Any]


class Reduction(ABC):
    """Turns a batch into a small value, and merges such values.

    Write one as a frozen dataclass whose fields are its settings. If its `kind` of value is a
    NamedTuple that begins with the samples' `moments`, has defaults for its other fields and has
    a method `merge`, then `of` is all that is left to write.
    """

    kind: ClassVar[Any]

    @abstractmethod
    def of(self, samples: Samples, moments: Moments) -> Any:
        """The value of one batch, whose moments the worker has taken already."""

    def merge(self, left: Any, right: Any) -> Any:
        """The value of both. The left samples come first in their stage."""
        return left.merge(right)

    def to_record(self, value: Any) -> Record:
        return value._asdict() | {"moments": list(value.moments)}

    def from_record(self, record: Record) -> Any:
        known = {name: record[name] for name in self.kind._fields if name in record}
        return self.kind(**known | {"moments": Moments(*record["moments"])})

    def empty(self) -> Any:
        """The value of no samples."""
        return self.kind(EMPTY)

    def moments(self, value: Any) -> Moments:
        """The moments of the samples as they were drawn, for displays and checks."""
        return value.moments

    @property
    def is_bulky(self) -> bool:
        """Whether a value is too large for a checkpoint to keep one for each block."""
        return False

    def watched(self, samples: Samples) -> Any:
        """What the checks of dependence should look at, or None for the samples themselves."""
        return None

    @property
    def holds_watched(self) -> bool:
        """Whether a value gives the moments of what is watched, which spares a pass over it."""
        return False

    def watched_moments(self, value: Any) -> Moments:
        raise NotImplementedError


@dataclass(frozen=True)
class FourMoments(Reduction):
    def of(self, samples: Samples, moments: Moments) -> Moments:
        return moments

    def to_record(self, value: Moments) -> Record:
        return {"moments": list(value)}

    def from_record(self, record: Record) -> Moments:
        return Moments(*record["moments"])

    def empty(self) -> Moments:
        return EMPTY

    def moments(self, value: Moments) -> Moments:
        return value


MOMENTS = FourMoments()

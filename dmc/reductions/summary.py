"""All that is kept of one or more blocks."""

from typing import Any, NamedTuple

from dmc.reductions.evidence import Evidence
from dmc.reductions.reduction import Record, Reduction


class Summary(NamedTuple):
    n: int
    value: Any  # what the stage's reduction made of the samples
    numbers: int = 0  # the random numbers that they took
    evidence: Evidence = Evidence()
    # Where one block's stream stands, so that a larger stage can carry on with a longer block.
    stream: list[int] | None = None

    def merge(self, other: "Summary", reduce: Reduction) -> "Summary":
        if not (self.n and other.n):
            return self if self.n else other
        return Summary(
            self.n + other.n,
            reduce.merge(self.value, other.value),
            self.numbers + other.numbers,
            self.evidence.merge(other.evidence),
        )

    def to_record(self, reduce: Reduction) -> Record:
        parts = {"value": reduce.to_record(self.value), "evidence": self.evidence.to_record()}
        return self._asdict() | parts

    @classmethod
    def from_record(cls, record: Record, reduce: Reduction) -> "Summary":
        value, evidence = reduce.from_record(record["value"]), record["evidence"]
        n, numbers, stream = record["n"], record["numbers"], record.get("stream")
        return cls(n, value, numbers, Evidence.from_record(evidence), stream)

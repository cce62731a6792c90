"""The result of a run: its fields, how it prints, and the tables that it turns into."""

from dmc.result.entries import entry_labels, position_of
from dmc.result.estimate import Estimate, Stage
from dmc.result.tables import to_plain

__all__ = ["Estimate", "Stage", "entry_labels", "position_of", "to_plain"]

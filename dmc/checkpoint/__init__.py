"""Checkpoints: the file, what identifies a run, and the records of its cells."""

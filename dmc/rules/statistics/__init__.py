"""Rounds for statistics other than a mean: one rule, and a sketch of the samples for each."""

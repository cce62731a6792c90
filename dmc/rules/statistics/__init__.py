"""Rounds for statistics other than a mean: one rule, and a survey of the samples for each."""

"""Sending a sampler to workers that do not have the user's files."""

"""Formulas on plain numbers. Nothing here knows of samplers, Dask, clocks or files."""

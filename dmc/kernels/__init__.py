"""The compiled loops, and the NumPy code that stands in for them with the same bits."""

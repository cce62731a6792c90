"""Lets threads call a function that uses what a process has only one of.

Those things are the global generators of `random` and NumPy, and Numba's workqueue. Calls that use
them take turns, and all other calls run side by side. `guard.guarded` is the way in.
"""

"""The parts of `dmc.plan`: its pilot, the published cost bounds, and its result."""

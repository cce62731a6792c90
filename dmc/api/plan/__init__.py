"""`dmc.plan` and its parts: the pilot, the published cost bounds and the result."""

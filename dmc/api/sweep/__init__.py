"""`dmc.sweep` and its parts: the cells, their outcomes and the Dataset."""

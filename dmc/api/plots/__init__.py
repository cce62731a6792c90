"""Pictures of results. Only `dmc.plot` is public."""

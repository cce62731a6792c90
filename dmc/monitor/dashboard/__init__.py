"""The page at /dmc on Dask's dashboard.

On the client, `report` turns snapshots into messages and `channel` carries them. On the scheduler,
`plugin` files them on the `board`, which `routes` and `metrics` serve.
"""

"""Everything that touches Dask: the executor, local workers, connecting, health and TLS."""

"""The coordinator, its executors, checkpoints and the local cluster."""

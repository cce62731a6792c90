"""What a worker runs: streams, blocks, and the checks on each batch."""

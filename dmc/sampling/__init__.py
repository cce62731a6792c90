"""What a worker runs: streams, blocks, checks on samples, point sets."""

"""What a worker makes of samples before it lets them go: moments and the others."""

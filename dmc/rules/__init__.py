"""One file a method: which samples to draw next, and when to stop."""

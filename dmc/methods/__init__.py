"""The public methods and statistics, one to a file."""

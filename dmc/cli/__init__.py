"""The `dmc` command: it parses and prints."""

"""Parameters as people type and save them: `--grid` options, and CSV, TSV and xlsx files."""

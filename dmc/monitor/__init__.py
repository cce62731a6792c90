"""Snapshots of a run come in; progress displays and the dashboard page go out."""

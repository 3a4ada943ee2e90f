"""The report of a territory review."""

"""The report of a reserve close."""

"""The report of an excess study."""

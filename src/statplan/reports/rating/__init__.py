"""The report of the rating studies."""

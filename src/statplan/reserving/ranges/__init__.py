"""Ranges about a reserve. `statplan.reserving.risk` is the way in."""

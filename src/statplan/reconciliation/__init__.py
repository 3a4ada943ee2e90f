"""Money, carried from the source files to the results by a route that the results do not take."""

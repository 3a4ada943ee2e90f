"""Reserving, discounting and range methods."""

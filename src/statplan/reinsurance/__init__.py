"""Gross reserves split into ceded and retained, under a programme of treaties."""

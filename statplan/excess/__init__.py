"""Excess development methods (Pinto and Gogol 1987)."""

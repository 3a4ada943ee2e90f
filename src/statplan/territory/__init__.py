"""Territory methods (Conger 1987)."""

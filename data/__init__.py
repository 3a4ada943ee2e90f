"""Small published tables, and the seeded book simulator."""

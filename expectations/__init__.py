"""The gate: what the data must satisfy before any arithmetic."""

"""What runs a flow. docs/architecture.md has the diagram."""

"""Which steps run, in what order. No arithmetic."""

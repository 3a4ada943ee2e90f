"""Third stage: text cells become numbers, dates and codes."""

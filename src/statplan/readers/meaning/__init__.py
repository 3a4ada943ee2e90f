"""Last stage: what the rows mean together, such as movements, resubmissions and totals."""

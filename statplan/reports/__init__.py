"""report.html and exhibits.xlsx, written from a run's artefacts."""

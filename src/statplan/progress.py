"""Where a run says how it is going. The command line listens here."""

import logging

# A record may carry `starting` (the title of what is now under way) or `step` (a finished StepRecord).
log = logging.getLogger("statplan.progress")

REPORT_EVERY = 500_000  # rows


def reading_progress(name: str, before: int, rows: int) -> None:
    """Say how far a long read has come, each time that these further rows pass a round number."""
    if (before + rows) // REPORT_EVERY > before // REPORT_EVERY:
        said = f"Reading {name}: {(before + rows) // REPORT_EVERY * REPORT_EVERY:,} rows"
        log.info(said, extra={"starting": said})

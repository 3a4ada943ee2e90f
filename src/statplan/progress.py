"""Where a run says how it is going. The command line listens here."""

import logging

# A record may carry `starting` (the title of what is now under way) or `step` (a finished StepRecord).
log = logging.getLogger("statplan.progress")

-- One row per claim and valuation, but for the lifetime claims.
from claims anti join claimants using (segment, claim_id)

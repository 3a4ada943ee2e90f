"""Simulated claimants of the demo's book who are paid for life. They are kept apart from its `claims`."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

# Amounts are those of early 2025. L1 and L2 were hurt together; L5 dies in the last quarter.
CLAIMANTS = """\
claim_id,occurrence_id,accident_date,birth_date,sex,medical,indemnity,indemnity_to_age,mortality_multiple,paid
L1,crash-2016,2016-02-11,1971-06-03,male,42000,24000,67,2.5,610000
L2,crash-2016,2016-02-11,1974-09-21,female,18000,,,1.2,240000
L3,,2019-08-30,1958-01-17,female,26000,,,3,205000
L4,,2023-11-04,1996-04-09,male,35000,18000,67,4,330000
L5,,2015-05-23,1944-12-02,male,54000,,,2,590000
"""
HOSPITAL_YEARS = "claim_id,year,medical\nL4,2026,120000\nL4,2027,70000\n"


def write_lifetime_inputs(inputs: Path) -> None:
    """Each claimant's evaluation at every quarter-end of 2025."""
    rng = np.random.default_rng(1)
    claimants = pd.read_csv(StringIO(CLAIMANTS)).assign(segment="injury", status="open")
    evaluations = []
    for day in pd.date_range("2025-03-31", "2025-12-31", freq="QE"):
        quarter = (
            claimants["medical"] * rng.gamma(20, 1 / 20, len(claimants)) + claimants["indemnity"].fillna(0)
        ) / 4
        claimants = claimants.assign(
            valuation_date=day,
            paid=(claimants["paid"] + quarter).round(),
            medical=(claimants["medical"] * 1.012).round(),
        )
        evaluations.append(claimants)
    claimants.loc[claimants["claim_id"] == "L5", "status"] = "closed"
    pd.concat(evaluations).to_csv(inputs / "lifetime_claims.csv", index=False, float_format="%g")
    (inputs / "lifetime_payments.csv").write_text(HOSPITAL_YEARS, encoding="utf-8")

"""Small triangles, and the ways in which the tests close them."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd

from statplan import load
from statplan.reserving.development import develop
from statplan.reserving.indications import indicate
from statplan.reserving.periods import month_end
from statplan.reserving.selection import pay_out, select
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import ReserveSettings
from support import run_flow

BLANK = np.nan
AT_FIVE_PERCENT = "[reserve]\nranges = []\n{}\n[reserve.discount]\nrate = 0.05\n"
SCHEDULE_P = """
[inputs.triangles]
derive = { incurred = "IncurLoss - BulkLoss" }
[inputs.triangles.columns]
segment = "GRCODE"
origin = "AccidentYear"
valuation = "DevelopmentYear"
paid = "CumPaidLoss"
premium = "EarnedPremNet"
"""


def triangle(*rows, first=2020, measure="paid", **columns):
    """One origin a row, at ages 12, 24, ..."""
    cells = [
        {"origin": str(first + number), "age": 12 * lag, measure: amount}
        for number, row in enumerate(rows)
        for lag, amount in enumerate(row, 1)
    ]
    return pd.DataFrame(cells).assign(**columns)


def regular(ultimates, share, valuations, first_month=1):
    """Origins that follow `share`, a function of age, exactly. Valuations are (year, month)."""
    return pd.DataFrame(
        {"origin": str(year), "valuation": month_end(12 * y + m), "paid": ultimate * share(age)}
        for year, ultimate in ultimates.items()
        for y, m in valuations
        if (age := 12 * (y - year) + m - first_month + 1) > 0
    )


def estimate(frame, as_of=None, **settings):
    """The library's whole path, for a book of one grain."""
    settings = ReserveSettings(**settings)
    [triangles] = triangles_of(frame, as_of and date.fromisoformat(as_of), settings)
    paid, found = develop(triangles, "paid", settings), indicate(triangles, settings)
    selected = select(triangles, found.ultimates, settings)
    result = pay_out(triangles, selected, paid.pattern, settings.runoff_years)
    notes = [*triangles.notes, *paid.notes, *found.notes, *selected.notes, *result.notes]
    return SimpleNamespace(
        triangles=triangles,
        paid=paid,
        ultimates=found.ultimates,
        reserves=result.reserves,
        cash_flows=result.cash_flows,
        notes="\n".join(note.message for note in notes),
    )


def close(workspace, as_of=None, *overrides, exit_code=0):
    """Run the flow. The result is called with a table's name, and has the printed `output` and `notes`."""
    arguments = ["--as-of", as_of] * bool(as_of) + [word for item in overrides for word in ("--set", item)]
    output = run_flow(workspace, "reserve", *arguments, exit_code=exit_code).output

    def table(name):
        return load(name, workspace)

    table.output = " ".join(output.split())
    table.notes = "" if exit_code else "\n".join(table("notes")["message"])
    return table

"""Published and simulated triangles, and short ways to put ranges on them."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd

from statplan.reserving.development import develop
from statplan.reserving.discounting import Discounter
from statplan.reserving.ranges.runoff import Runoff
from statplan.reserving.risk import assess_ranges
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import ReserveSettings
from support import sample, shared

METHODS = ["mack", "calibrated", "bootstrap", "regression"]
MEYERS_LINES = {
    "PA": "ppauto_pos.csv.gz",
    "CA": "comauto_pos.csv.gz",
    "WC": "wkcomp_pos.csv",
    "OL": "othliab_pos.csv.gz",
}


def published(name):
    rows = pd.read_csv(sample(name))
    age = 12 * (rows["development"] - rows["origin"] + 1)
    return pd.DataFrame({"origin": rows["origin"].astype(str), "age": age, "paid": rows["values"]})


def meyers_squares():
    """His 200 insurers' full squares, named as "CA 353"."""
    chosen, squares = pd.read_csv(shared("answers/meyers_mack_paid.csv")), []
    for line, name in MEYERS_LINES.items():
        rows = pd.read_csv(shared(f"schedule_p/{name}"))
        rows = rows[rows["GRCODE"].isin(chosen["Group"][chosen["Line"] == line])]
        rows.columns = rows.columns.str.split("_").str[0]  # each line has its own suffix
        columns = {
            "segment": line + " " + rows["GRCODE"].astype(str),
            "origin": rows["AccidentYear"].astype(str),
            "age": 12 * rows["DevelopmentLag"],
            "paid": rows["CumPaidLoss"],
            "incurred": rows["IncurLoss"] - rows["BulkLoss"],
            "premium": rows["EarnedPremNet"],
        }
        squares.append(pd.DataFrame(columns))
    return pd.concat(squares, ignore_index=True)


def noisy(seed=0, years=8, origin_months=12, step=12, noise=0.15, months_on=0, until=2024, segment="all"):
    """Lognormal payments about a decaying pattern, valued to `months_on` after the end of `until`."""
    random, rows = np.random.default_rng(seed), []
    end = 12 * until + 12 + months_on
    for start in range(12 * (until + 1 - years), min(end, 12 * until + 12 + months_on % 12), origin_months):
        year, month = divmod(start, 12)
        origin = {12: f"{year}", 3: f"{year}Q{month // 3 + 1}", 1: f"{year}-{month + 1:02}"}[origin_months]
        ages = np.arange(step, min(end - start, 12 * years) + 1, step)
        expected = 700 * origin_months * np.diff((1 - np.exp(-ages / 24)) ** 2, prepend=0)
        paid = (expected * random.lognormal(-(noise**2) / 2, noise, len(ages))).cumsum()
        premium = 1000 * np.minimum(ages, origin_months)
        rows.append(pd.DataFrame({"origin": origin, "age": ages, "paid": paid, "premium": premium}))
    return pd.concat(rows, ignore_index=True).assign(segment=segment)


def runoff_of(rows, measure="paid", as_of=None, **settings):
    settings = ReserveSettings(**settings)
    [triangles] = triangles_of(rows, as_of, settings)
    return Runoff(triangles, develop(triangles, measure, settings))


def assess(rows, ranges=METHODS, rate=0.05, as_of=None, seed=1, risk=None, **settings):
    """Every table as an attribute; `risk` is `reserve_risk` by method, and `notes` is one text."""
    settings = ReserveSettings(ranges=ranges, risk={"draws": 2000} | (risk or {}), **settings)
    found = assess_ranges(rows, settings, Discounter.at_rate(rate), as_of and date.fromisoformat(as_of), seed)
    return SimpleNamespace(
        **found.tables,
        risk=found.tables["reserve_risk"].set_index("method"),
        notes="\n".join(f"{note.subject}: {note.message}" for note in found.notes),
    )

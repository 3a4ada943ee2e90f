"""The public triangles that the benchmarks of the ranges share."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).parents[2] / "shared" / "data"
LINES = {"ppauto": "PA", "comauto": "CA", "wkcomp": "WC", "othliab": "OL", "medmal": "MM", "prodliab": "PL"}


def squares() -> pd.DataFrame:
    """All 779 as rows of `triangles`, with segments named as "CA 353"."""
    parts = []
    for name, line in LINES.items():
        rows = pd.read_csv(next((DATA / "schedule_p").glob(f"{name}_pos.*")))
        rows.columns = rows.columns.str.partition("_").get_level_values(0)
        columns = {
            "segment": f"{line} " + rows["GRCODE"].astype(str),
            "origin": rows["AccidentYear"].astype(str),
            "age": 12 * rows["DevelopmentLag"],
            "paid": rows["CumPaidLoss"],
            "incurred": rows["IncurLoss"] - rows["BulkLoss"],
            "premium": rows["EarnedPremNet"],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def taylor_ashe_rows() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "triangles" / "genins.csv")
    age = 12 * (rows["development"] - rows["origin"] + 1)
    return pd.DataFrame(
        {"segment": "all", "origin": rows["origin"].astype(str), "age": age, "paid": rows["values"]}
    )


def meyers_200() -> set[str]:
    answers = pd.read_csv(DATA / "answers" / "meyers_mack_paid.csv")
    return set(answers["Line"] + " " + answers["Group"].astype(str))


def wholly_positive(rows: pd.DataFrame) -> set[str]:
    least = rows.groupby("segment")[["paid", "premium"]].min()
    return set(least.index[(least > 0).all(axis=1)])

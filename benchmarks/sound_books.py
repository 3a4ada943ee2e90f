"""How often real books are stopped, or draw a note for review: Schedule P to 1997, as chainladder ships it.

    python benchmarks/sound_books.py

Each company's line is judged as if it were a book of its own, by the default method and range.
"""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import statplan
from statplan.settings.run import GateSettings


def schedule_p() -> pd.DataFrame:
    rows = pd.read_csv(Path(find_spec("chainladder").origin).parent / "utils/data/clrd.csv")
    return pd.DataFrame(
        {
            "segment": rows["LOB"] + ":" + rows["GRCODE"].astype(str),
            "origin": rows["AccidentYear"],
            "valuation": rows["DevelopmentYear"],
            "paid": rows["CumPaidLoss"],
            "incurred": rows["IncurLoss"] - rows["BulkLoss"],
            "premium": rows["EarnedPremNet"],
        }
    )


def main() -> None:
    rows = schedule_p()
    result = statplan.estimate_reserves(rows, discount={"rate": 0.04}, gate={"materiality": 0})
    reserves, notes = result.tables["reserves"], result.tables["notes"].query("level == 'review'")
    size = reserves["reserve"].abs().groupby(reserves["segment"]).sum()
    notes = notes[~(notes["amount"] < GateSettings().materiality * notes["subject"].map(size))]
    whole = (rows[["paid", "incurred", "premium"]] > 0).all(axis=1).groupby(rows["segment"]).all()
    large = reserves.groupby("segment")["paid"].sum() > 5000
    groups = {
        "all": whole.index,
        "positive": whole.index[whole],
        "positive and large": whole.index[whole & large],
    }
    counts = {
        name: notes[notes["subject"].isin(group)].groupby("name")["subject"].nunique()
        for name, group in groups.items()
    }
    print(pd.DataFrame(counts).fillna(0).astype(int).to_string())
    for name, group in groups.items():
        noted = group.isin(notes["subject"])
        print(f"{name}: {noted.sum()} of {len(group)} segments, {noted.mean():.0%}, draw a note for review")


if __name__ == "__main__":
    main()

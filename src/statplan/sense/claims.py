"""Whether the claims' last balances make sense. They come as sql/claim_balances.sql adds them up."""

from collections.abc import Iterator

import pandas as pd

from statplan.notes import Note, counted

FEWEST_PARTS = 4  # with fewer, one claim may well equal the rest


def review_balances(balances: pd.DataFrame) -> Iterator[Note]:
    for segment, rows in balances.groupby("segment"):
        closed = rows[rows["closed_with_reserve"]]
        if (amount := closed["case_reserve"].sum()) > 0.01 * rows["case_reserve"].sum() and len(closed):
            message = (
                f"Case reserves of {amount:,.0f} stand on "
                f"{counted(closed['claims'].sum(), 'closed claim')}, such as "
                f'"{closed["largest_claim"].iloc[closed["largest"].argmax()]}". They count as outstanding, '
                "and raise every incurred method. Correct the status or the reserve, in the file or with "
                "`derive`."
            )
            yield Note(str(segment), message, "review", amount, "closed_with_reserve")
    for segment, rows in [*balances.groupby("segment"), ("claims", balances)]:
        largest, whole = rows["largest"].max(), (rows["paid"] + rows["case_reserve"]).sum()
        if rows["claims"].sum() > FEWEST_PARTS and abs(2 * largest - whole) < min(1, whole / 1e5):
            message = (
                f'Claim "{rows["largest_claim"].iloc[rows["largest"].argmax()]}" has incurred losses of '
                f"{largest:,.0f}, the sum of all the others. If it is a total, the losses are counted twice. "
                "Set it aside with `exclude` under [inputs.claims]."
            )
            yield Note(str(segment), message, "review", largest, "sum_of_the_others")
            return

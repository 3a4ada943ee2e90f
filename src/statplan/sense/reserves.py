"""Whether a reserve can be believed, beside the other methods, the case reserves and its own range."""

from collections.abc import Iterator

import pandas as pd

from statplan.notes import Note

FAR = 2.5  # times, either way
LARGE = 0.2  # of losses to date; a smaller gap is no surprise, however many times the reserve it is
WIDE = 3.0  # standard errors, in reserves


def against_other_evidence(
    reserves: pd.DataFrame, indications: pd.DataFrame, weights: pd.DataFrame
) -> Iterator[Note]:
    """The tables are `reserves`, `indications` and `selection_weights`."""
    key = ["segment", "origin"]
    origins = reserves.dropna(subset="reserve")
    totals = origins.groupby("segment")[["reserve", "paid", "incurred"]].sum(min_count=1)
    to_date = totals[["paid", "incurred"]].max(axis=1)
    # A method counts where it answers for every origin, and is not itself the whole selection.
    answers = indications.merge(origins[key]).groupby(["segment", "method"])["reserve"].agg(["sum", "count"])
    needed = origins.groupby("segment").size()
    answers = answers[answers["count"] == needed.reindex(answers.index, level="segment")]
    shares = (
        weights.merge(origins[key])
        .groupby(["segment", "method"])["weight"]
        .sum()
        .div(needed, level="segment")
    )
    others = answers["sum"].drop(shares.index[shares > 0.999], errors="ignore").groupby("segment")
    table = totals.assign(
        usual=others.median(), lowest=others.min(), highest=others.max(), gap=LARGE * to_date
    )
    for row in table.assign(case=table["incurred"] - table["paid"]).itertuples():
        segment, reserve = str(row.Index), row.reserve
        if _far(reserve, row.usual, row.gap):
            message = (
                f"The reserve is {reserve:,.0f}, but the other methods give about {row.usual:,.0f} (from "
                f"{row.lowest:,.0f} to {row.highest:,.0f}). Compare them in `indications`, and choose with "
                "reserve.method or reserve.selections."
            )
            yield Note(segment, message, "review", reserve - row.usual, "far_from_other_methods")
        elif reserve < row.case and _far(reserve, row.case, row.gap / 2):
            message = (
                f"The reserve is {reserve:,.0f}, but case reserves alone are {row.case:,.0f}. Unless they "
                "are known to be redundant, it is too low. Add a tail in reserve.tail, or select an "
                "incurred method."
            )
            yield Note(segment, message, "review", row.case - reserve, "below_case_reserves")
        elif reserve < -row.gap / 4 <= 0:
            message = (
                f"The reserve is {reserve:,.0f}: the selected ultimate is below what has been paid. Unless "
                "recoveries are expected, review the factors below 1, or choose in reserve.selections."
            )
            yield Note(segment, message, "review", reserve, "reserve_negative")


def _far(reserve: float, other: float, least: float) -> bool:
    return abs(reserve - other) > least and max(reserve, other) > FAR * min(reserve, other)


def no_development(reserves: pd.DataFrame) -> Iterator[Note]:
    """A reserve of nothing on a young origin, which one valuation or a filled-in square gives."""
    estimated = reserves.dropna(subset="reserve")
    if len(estimated) and not estimated["reserve"].any() and estimated["age"].min() > 12:
        message = (
            "The reserve is 0 for every origin. If the triangles are filled in with projections, or with "
            "the last amounts dragged across, set `through` under [inputs.triangles] to the last real "
            "valuation. If the oldest age is not the end of development, set reserve.tail."
        )
        yield Note("reserve", message, "review", estimated["paid"].sum(), "no_development")
    for segment, rows in estimated.groupby("segment"):
        if not rows["reserve"].any() and rows["age"].min() <= 12 and (paid := rows["paid"].sum()) > 0:
            message = (
                "The reserve is 0, even for the newest origin, because the data show no development. Add "
                "earlier valuations, or type factors in reserve.factors."
            )
            yield Note(str(segment), message, "review", paid, "no_development")


def discounting(parts: pd.DataFrame, what: str) -> Iterator[Note]:
    """`parts` has a reserve and its discounted value by segment, at rates that are all above zero."""
    totals = parts.groupby("segment")[["reserve", "discounted"]].sum()
    for row in totals[
        (totals["reserve"] > 0) & (totals["discounted"] > totals["reserve"] * (1 + 1e-9))
    ].itertuples():
        message = (
            f"Discounting raises the {what} from {row.reserve:,.0f} to {row.discounted:,.0f}, though every "
            "rate is above zero. Its payments are followed by recoveries, or are a difference of two "
            "patterns. Review its cash flows, and any factor below 1 (reserve.factors)."
        )
        yield Note(
            str(row.Index), message, "review", row.discounted - row.reserve, "discounting_raises_reserve"
        )


def ranges(risk: pd.DataFrame, reserves: pd.DataFrame) -> Iterator[Note]:
    """`risk` is `reserve_risk`. A segment gets one note of each kind, for its worst method."""
    to_date = risk["segment"].map(reserves.groupby("segment")[["paid", "incurred"]].sum().max(axis=1))
    wide = risk[(risk["std_error"] > WIDE * risk["selected"].abs()) & (risk["std_error"] > to_date / 2)]
    for row in (
        wide.sort_values("std_error", kind="stable").drop_duplicates("segment", keep="last").itertuples()
    ):
        message = (
            f"The standard error ({row.method}) is {row.std_error:,.0f}, on a reserve of "
            f"{row.selected:,.0f}. The range and the risk margin mean little. Look for one wild link ratio, "
            "and exclude it in reserve.exclusions, or choose another method in reserve.ranges."
        )
        yield Note(row.segment, message, "review", row.std_error, "standard_error_too_wide")
    negative = risk[(risk["confidence"] > 0.5) & (risk["margin"] < -1e-6 * risk["selected"].abs())]
    for row in negative.sort_values("margin", kind="stable").drop_duplicates("segment").itertuples():
        message = (
            f"The risk margin is negative, {row.margin:,.0f}: the selected reserve of {row.selected:,.0f} "
            f"is above the {row.confidence:.0%} level of its range ({row.method}). Review the selection, or "
            'centre the range on it with reserve.risk.centre = "selection".'
        )
        # A selection a little above the range's level is prudent, and common.
        far = row.selected_percentile > 95
        yield Note(row.segment, message, "review" if far else "info", row.margin, "margin_negative")


def segments_gone(before: pd.DataFrame, now: pd.DataFrame) -> Iterator[Note]:
    """Both are `reserve_summary`: the last close's, and this one's."""
    for row in before[~before["segment"].isin(now["segment"]) & (before["reserve"].abs() > 0)].itertuples():
        message = (
            f"The last close held a reserve of {row.reserve:,.0f} for this segment, but it is not in the "
            "data now, so that reserve is released. Look for a missing file, or a segment that was renamed "
            "(`recode`)."
        )
        yield Note(row.segment, message, "review", row.reserve, "segment_gone")

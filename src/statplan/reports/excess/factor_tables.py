"""Excess factors in their usual shape: a retention or layer a row, an age a column."""

import math
from dataclasses import replace
from functools import cache

import pandas as pd

from statplan.reports.exhibits import Field, Tabulation, in_order, shade, with_values
from statplan.reports.formats import CHANGE, COUNT, FACTOR, MONEY, PERCENT, Format, layer
from statplan.reports.results import Results

RESHAPED = ("layer_development", "excess_triangles")
SEGMENT = Field("segment", "Segment")
RETENTION = Field("retention", "Retention", MONEY)


def confidence(run: Results) -> str:
    return f"{100 * run.setting('excess.confidence'):g}%"


def by_age(run: Results, by_size: list[str]) -> dict[str, Tabulation]:
    """Every segment's tables, for the workbook. The page shows parts of them."""
    factors, errors, layers = run["excess_development"], run["excess_fit_errors"], run["layer_development"]
    layers["layer"] = list(map(cache(layer), layers["lower"], layers["upper"].fillna(math.inf)))
    layers = layers.rename(columns={"age": "age_from"})
    layers = layers.assign(open=layers["upper"].isna()).sort_values(["open", "lower", "upper"], kind="stable")
    reported, paid = (layers[layers["basis"] == basis] for basis in ("reported", "paid"))
    bounded = reported[~reported["open"]]  # the others are the factors by retention

    def table(title: str, rows: pd.DataFrame, value: str, note: str, style: Format = FACTOR) -> Tabulation:
        key = Field("layer", "Layer") if "layer" in rows else RETENTION
        rows = rows.dropna(subset=value)
        rows["age"] = rows["age_from"].astype("str")
        if value in ("observed", "fitted"):
            rows["age"] += "–" + rows["age_to"].astype("str")
        names = in_order(rows[["segment", key.name]].drop_duplicates(), "segment", by_size)
        wide = names.join(rows.pivot(index=[*names], columns="age", values=value), on=[*names])
        ages = [Field(age, age, style) for age in rows.sort_values("age_from")["age"].unique()]
        return Tabulation(title, wide, [SEGMENT, key, *ages], note, keys=2, place="workbook", blank="")

    intervals, ages = "By age in months; a retention of 0 is ground-up.", "From each age, in months."
    misfit = table(
        "Fit errors",
        errors,
        "error",
        "Fitted over observed, less 1, from each age in months to the last one observed. "
        "Orange is a fit above the data, and blue a fit below.",
        CHANGE,
    )
    marks = shade(misfit.rows[[column.name for column in misfit.fields[2:]]], (0.03, 0.1, 0.25))
    triangles = run["excess_triangles"]
    limited = run["limited_development"].rename(columns={"age": "age_from"})
    limited["layer"] = [layer(0, limit) for limit in limited["limit"]]
    return {
        "observed": table("Observed age-to-age factors", factors, "observed", intervals),
        "fitted": table("Fitted age-to-age factors", factors, "fitted", intervals),
        "errors": replace(misfit, marks=marks),
        "to_ultimate": table("Factors to ultimate", factors, "to_ultimate", f"Reported losses. {ages}"),
        "reported_layers": table("Layer factors, reported", bounded, "to_ultimate", f"To ultimate. {ages}"),
        "limited": table("Limited losses", limited, "limited", f"Reported losses, to ultimate. {ages}"),
        "paid_layers": table("Layer factors, paid", paid, "to_ultimate", f"To ultimate. {ages}"),
    } | {f"{basis}_triangles": _triangles(triangles, basis, by_size) for basis in ("reported", "paid")}


def _triangles(cells: pd.DataFrame, basis: str, by_size: list[str]) -> Tabulation:
    keys = [SEGMENT, RETENTION, Field("origin", "Origin")]
    wide = cells.dropna(subset=basis).pivot(index=[key.name for key in keys], columns="age", values=basis)
    return Tabulation(
        f"Excess triangles, {basis}",
        in_order(wide.reset_index(), "segment", by_size),
        [*keys, *(Field(age, str(age), MONEY) for age in wide.columns)],
        "Cumulative losses above the retention, by age in months.",
        keys=3,
        place="workbook",
    )


def by_retention(factors: pd.DataFrame, ratios: pd.DataFrame, run: Results) -> Tabulation | None:
    """One segment's first factor with its interval, and its increased limits factors."""
    age = factors["age_from"].min()
    rows = factors[factors["age_from"] == age].merge(ratios, on=["segment", "retention"], how="left")
    fields = with_values(
        rows,
        RETENTION,
        Field("claims", "Occurrences behind the first factor", COUNT),
        Field("to_ultimate", f"{age} months to ultimate", FACTOR),
        Field("to_ultimate_low", f"Low end of its {confidence(run)} interval", FACTOR),
        Field("to_ultimate_high", "High end", FACTOR),
        Field("excess_ratio", "Share of ultimate losses above", PERCENT),
        Field("increased_limits_factor", "Increased limits factor", FACTOR),
    )
    basic = rows["basic_limit"].dropna()
    note = f"The basic limit is {MONEY(basic.iloc[0])}." if len(basic) else ""
    return Tabulation("Summary by retention", rows, fields, note, place="page") if len(fields) > 2 else None

"""One segment's excess factors, observed against fitted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from statplan.reports.charts import (
    Axis,
    Chart,
    Trace,
    abridged,
    band,
    colour,
    line,
    points,
    symbol,
)
from statplan.reports.excess.factor_tables import confidence
from statplan.reports.formats import FACTOR, MONEY, PERCENT, WHOLE
from statplan.reports.results import Results

SERIES = 3  # in one chart
AGE = "Age, in months"


def _retentions(factors: pd.DataFrame) -> Axis:
    ticks = sorted(set(factors["retention"]))
    return Axis("Retention", MONEY, log=True, ticks=ticks[:: 1 + len(ticks) // 9])


def _spread(values: Sequence[float]) -> list[float]:
    """The least, a middling one and the greatest."""
    distinct = sorted(set(values))
    return (
        sorted({distinct[round(at)] for at in np.linspace(0, len(distinct) - 1, SERIES)}) if distinct else []
    )


def _fit(name: str, series: int, x: pd.Series, rows: pd.DataFrame) -> list[Trace]:
    """Observed marks about a fitted line, in its band."""
    dots = points(name, x, rows["observed"], colour(series), symbol(series))
    return [
        band("", x, rows["fitted_low"], rows["fitted_high"], colour(series)),
        line("", x, rows["fitted"], colour(series)),
        dots,
    ]


def _key(factors: pd.DataFrame, run: Results) -> str:
    bands = f", and bands their {confidence(run)} intervals" if factors["fitted_low"].count() else ""
    return f"Marks are observed, lines fitted{bands}."


def _factor_axis(title: str, factors: pd.Series) -> Axis:
    """Factors at high retentions can be many times the rest."""
    ratio_scale = factors.min() > 0 and factors.max() > 6 * factors.min()
    return Axis(f"{title}, on a ratio scale" if ratio_scale else title, FACTOR, log=ratio_scale)


def to_ultimate(factors: pd.DataFrame, run: Results) -> Chart | None:
    excess = factors[factors["retention"] > 0]
    if excess.empty:
        return None
    shown = excess[excess["age_from"].isin(sorted(set(excess["age_from"]))[: SERIES + 1])]
    traces = []
    for series, (age, rows) in enumerate(shown.groupby("age_from")):
        x = rows["retention"]
        traces += [
            band("", x, rows["to_ultimate_low"], rows["to_ultimate_high"], colour(series)),
            line(f"From {age} months", x, rows["to_ultimate"], colour(series), symbol=symbol(series)),
        ]
    segment = factors["segment"].iloc[0]
    return Chart(
        "Factors to ultimate, by retention" + ("" if segment == "all" else f": {segment}"),
        traces,
        _retentions(excess),
        _factor_axis("Factor to ultimate", pd.concat([shown["to_ultimate"], shown["to_ultimate_high"]])),
        f"Bands are {confidence(run)} intervals, by resampling." if shown["to_ultimate_low"].count() else "",
        wide=True,
        height=340,
    )


def by_retention(factors: pd.DataFrame, run: Results) -> Chart | None:
    excess = factors[factors["retention"] > 0]
    if excess.empty:
        return None
    shown = excess[excess["age_from"].isin(sorted(set(excess["age_from"]))[:SERIES])]
    traces = [
        trace
        for series, ((start, end), rows) in enumerate(shown.groupby(["age_from", "age_to"]))
        for trace in _fit(f"{start}–{end} months", series, rows["retention"], rows)
    ]
    factor = _factor_axis("Age-to-age factor", pd.concat([shown["observed"], shown["fitted"]]))
    title = "Observed against fitted, by retention"
    return Chart(title, traces, _retentions(excess), factor, _key(factors, run), height=330)


def by_age(factors: pd.DataFrame, run: Results) -> Chart | None:
    observed = factors.dropna(subset="observed")
    if observed.empty:
        return None
    retentions = _spread(observed["retention"].tolist())
    shown = factors[factors["retention"].isin(retentions) & (factors["age_from"] <= observed["age_to"].max())]
    traces = [
        trace
        for series, (retention, rows) in enumerate(shown.groupby("retention"))
        for trace in _fit(_above(retention), series, rows["age_from"], rows)
    ]
    ages = _ages("Age at the start of the interval, in months", shown["age_from"])
    factor = _factor_axis("Age-to-age factor", pd.concat([shown["observed"], shown["fitted"]]))
    return Chart("Observed against fitted, by age", traces, ages, factor, _key(factors, run), height=330)


def _above(retention: float) -> str:
    return f"Above {abridged(retention)}" if retention else "Ground up"


def _ages(title: str, ages: pd.Series) -> Axis:
    distinct = sorted(set(ages))
    return Axis(title, WHOLE, ticks=distinct[:: 1 + len(distinct) // 13])


def paid_against_reported(layers: pd.DataFrame, ratios: pd.DataFrame) -> list[Chart]:
    unlimited = layers[layers["upper"].isna() & (layers["to_ultimate"] > 0)]
    paid = unlimited[unlimited["basis"] == "paid"].assign(share=lambda rows: 1 / rows["to_ultimate"])
    if paid.empty:
        return []
    retentions = _spread(paid["lower"].tolist())
    # The charts end once nearly all is paid; the patterns run on for decades.
    end = max(paid["age"][paid["share"] < 0.98].to_numpy().max(initial=0) + 24, paid["age"].min() + 48)
    patterns, shares = [], []
    for series, retention in enumerate(retentions):
        for basis, dash in (("reported", "solid"), ("paid", "dash")):
            rows = unlimited[
                (unlimited["lower"] == retention) & (unlimited["basis"] == basis) & (unlimited["age"] <= end)
            ]
            name = _above(retention) if basis == "reported" else ""
            patterns.append(line(name, rows["age"], 1 / rows["to_ultimate"], colour(series), dash))
        rows = ratios[(ratios["retention"] == retention) & (ratios["age"] <= end)]
        shares += [
            line("", rows["age"], rows["selected"], colour(series)),
            points(_above(retention), rows["age"], rows["observed"], colour(series), symbol(series)),
        ]
    ages = _ages(AGE, paid["age"][paid["age"] <= end])
    return [
        Chart(
            "Paid against reported, as shares of ultimate",
            patterns,
            ages,
            Axis("Share of ultimate", PERCENT, zero=True),
            "Solid lines are reported, and dashed lines paid.",
        ),
        Chart(
            "Paid as a share of reported",
            shares,
            ages,
            Axis("Paid over reported", PERCENT, zero=True),
            "Marks are observed, and lines selected.",
        ),
    ]

"""Exhibits of insurance charges, retrospective plans, profit margins and reinsurance."""

import pandas as pd

from statplan.notes import counted
from statplan.reports.charts import ORANGE, Axis, Chart, colour, line, points, symbol
from statplan.reports.exhibits import Body, Field, Method, Section, Tabulation
from statplan.reports.formats import (
    CHANGE,
    COUNT,
    FACTOR,
    INDEX,
    MONEY,
    MOVEMENT,
    PERCENT,
    RATE,
    YEARS,
    words,
)
from statplan.reports.rating.classes import FIT_TEST, worded
from statplan.reports.results import Results

HEWITT = "Hewitt, Loss Ratio Distributions: A Model; discussion by Hachemeister"
CHARTED = 6
CASE = Field("case", "Case")


def loss_ratios(run: Results) -> Body:
    fits = run["loss_ratio_fits"].query("selected")
    table = Tabulation(
        "Gamma fits by premium",
        fits,
        [
            Field("band", "Band"),
            Field("risks", "Risks", COUNT),
            Field("premium", "Mean premium", MONEY),
            Field("loss_ratio", "Loss ratio", PERCENT),
            Field("zero_mass", "No losses", PERCENT),
            Field("shape", "Shape", FACTOR),
            Field("curve_shape", "Shape by the curve", FACTOR),
            *FIT_TEST,
        ],
        f"Fitted by {words(fits['fit'].iloc[0]).lower()}.",
    )
    description = (
        "A gamma distribution of loss ratios, with a mass at zero, whose shape is a power of premium."
    )
    methods = [Method("Insurance charges", description, HEWITT)]
    if "size_curve" not in run:
        return Body("", [Section("Loss ratio distributions", [table])], methods)
    curve, charges = run["size_curve"].iloc[0], run["insurance_charges"]
    shapes = Chart(
        "Shape against premium",
        [
            line("Curve", fits["premium"], fits["curve_shape"]),
            points("Band", fits["premium"], fits["shape"], ORANGE, "diamond", 9, fits["band"]),
        ],
        Axis("Premium (log scale)", MONEY, log=True),
        Axis("Shape (log scale)", log=True),
        f"log₁₀ shape = {FACTOR(curve['intercept'])} + {FACTOR(curve['slope'])} log₁₀ premium.",
    )
    bands = list(charges["band"].unique())
    traces = []
    for n, band in enumerate(dict.fromkeys([bands[0], bands[len(bands) // 2], bands[-1]])):
        rows = charges[charges["band"] == band]
        traces.append(line(band, rows["entry_ratio"], rows["curve_charge"], colour(n)))
        traces.append(points("", rows["entry_ratio"], rows["observed"], colour(n), symbol(n)))
    by_ratio = Chart(
        "Insurance charge by entry ratio",
        traces,
        Axis("Entry ratio", YEARS),
        Axis("Charge, share of expected losses", PERCENT, zero=True),
        "Lines are by the curve, and points are observed.",
    )
    wide = charges.pivot(index="entry_ratio", columns="band", values="curve_charge").reset_index()
    listing = Tabulation(
        "Charges by the curve",
        wide,
        [Field("entry_ratio", "Entry ratio", YEARS), *(Field(band, band, INDEX) for band in bands[:12])],
        "At each band's mean premium. The savings are the charge, plus the entry ratio, less 1."
        + " The workbook has the other bands." * (len(bands) > 12),
        place="page",
    )
    return Body("", [Section("Loss ratio distributions", [shapes, by_ratio, table, listing])], methods)


def retro_plans(run: Results) -> Body:
    plans, schedules = run["retro_balance"], run["retro_premiums"]
    table = Tabulation(
        "Retrospective plans",
        worded(plans, "form"),
        [
            Field("plan", "Plan"),
            Field("form", "Form"),
            Field("premium", "Standard premium", MONEY),
            Field("minimum", "Minimum", FACTOR),
            Field("maximum", "Maximum", FACTOR),
            Field("power", "Power", YEARS),
            Field("basic_premium", "Basic premium", INDEX),
            Field("charge", "Charge", INDEX),
            Field("savings", "Savings", INDEX),
            Field("advantage", "Preferred risk saves", RATE),
        ],
        "Premiums are fractions of standard premium; charges and savings, of expected losses. The last "
        "column compares each plan with the linear plan that has the same minimum and maximum.",
    )
    lines = [
        line(str(name), rows["loss_ratio"], rows["premium_ratio"], colour(n), ("solid", "dash", "dot")[n % 3])
        for n, (name, rows) in enumerate(schedules.groupby("plan"))
    ]
    chart = Chart(
        "Final premium by loss ratio",
        lines[:CHARTED],
        Axis("Losses over standard premium", PERCENT),
        Axis("Premium over standard premium", PERCENT),
        f"The first {CHARTED} plans are shown." if len(lines) > CHARTED else "",
        wide=True,
    )
    description = "The basic premium is set so that expected premium pays expenses, losses and tax."
    unpriced = len(plans) - len(lines)
    answer = f"{counted(unpriced, 'retrospective plan')} cannot be priced." if unpriced else ""
    section = Section("Retrospective plans", [chart if lines else None, table])
    return Body(answer, [section], [Method("Retrospective plans", description, HEWITT)])


def profit_margins(run: Results) -> Body:
    margins = run["profit_margins"].sort_values("gap", ascending=False, kind="stable")
    table = Tabulation(
        "Target and expected margins",
        margins,
        [
            CASE,
            Field("forecast_error", "Forecast error", PERCENT),
            Field("bias", "Bias", CHANGE),
            Field("target", "Target", RATE),
            Field("expected", "Expected", RATE),
            Field("gap", "Gap", RATE),
            Field("wanted", "Wanted", RATE),
            Field("needed_target", "Target needed", RATE),
            Field("rate_change", "Rate change", CHANGE),
        ],
        "Even an unbiased forecast of cost, once marked up, earns less than its target margin on average.",
        source="profit_margins",
    )
    method = Method(
        "Profit margin",
        "The expected margin when a forecast with a lognormal error is divided by one less the target.",
        "Venezian, A Note on the Gap between Target and Expected Underwriting Profit Margins",
    )
    widest = margins.iloc[0]
    answer = (
        f"A target margin of {RATE(widest['target'])} can be expected to earn {RATE(widest['expected'])}."
    )
    return Body(answer, [Section("Profit margin", [table])], [method])


def reinsurance(run: Results) -> Body:
    treaties, positions = run["treaty_rates"], worded(run["net_positions"], "basis")
    rates = Tabulation(
        "Treaty rates by mix of business",
        treaties,
        [
            Field("treaty", "Treaty"),
            Field("expected_premium", "Expected subject premium", MONEY),
            Field("actual_premium", "Actual subject premium", MONEY),
            Field("priced_rate", "Priced rate", RATE),
            Field("required_rate", "Required rate", RATE),
            Field("ceded_premium", "Ceded premium", MONEY),
            Field("required_premium", "Required premium", MONEY),
            Field("shortfall", "Shortfall", MOVEMENT),
        ],
        "A shortfall is the reinsurer's loss, and the cedant's gain, from the change of mix.",
        source="treaty_rates",
    )
    net = Tabulation(
        "Net position",
        positions,
        [
            CASE,
            Field("basis", "Basis"),
            Field("cession", "Cession", PERCENT),
            Field("treaty_rate", "Treaty rate", RATE),
            Field("net_premium", "Net premium", MONEY),
            Field("net_losses", "Net losses", MONEY),
            Field("net_loss_ratio", "Net loss ratio", PERCENT),
            Field("net_profit", "Net profit", MOVEMENT),
            Field("mixing_cost", "Cost of mixing", MONEY),
        ],
        "A proportional cession takes a greater share of the treaty's losses than of its premium. Repriced, "
        "the treaty gives credit for that.",
        keys=2,
    )
    method = Method(
        "Mixed reinsurance",
        "A treaty's rate is the weighted mean of the rates of its parts. Claim sizes are lognormal.",
        "Schmidt, discussion of Wiser's The Cost of Mixing Reinsurance",
    )
    answers = []
    if len(treaties) and pd.notna(shortfall := treaties["shortfall"].sum(skipna=False)):
        side = "short" if shortfall >= 0 else "over"
        answers.append(f"The mix of business leaves treaty premium {MONEY(abs(shortfall))} {side}.")
    if len(positions):
        answers.append(f"Mixing reinsurance costs up to {MONEY(positions['mixing_cost'].max())}.")
    return Body(" ".join(answers), [Section("Mixed reinsurance", [rates, net])], [method])

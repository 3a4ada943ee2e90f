"""Exhibits of underwriting value and experience rating."""

import numpy as np
import pandas as pd

from statplan.notes import counted
from statplan.reports.charts import INK, Axis, Chart, bars, colour, line, points, symbol
from statplan.reports.exhibits import Body, Field, Method, Section, Tabulation
from statplan.reports.formats import COUNT, FACTOR, MONEY, MOVEMENT, NUMBER, PERCENT, TEXT, WHOLE, words
from statplan.reports.rating.classes import CLASS, worded
from statplan.reports.results import Results

MAHLER = "Mahler, discussion of Meyers's An Analysis of Experience Rating"
FORMULAS = {
    "optimal": "the optimal primary and excess credibilities",
    "primary_only": "primary losses alone",
    "primary_capped": "primary losses alone, up to self-rating",
    "buhlmann": "Bühlmann's credibility for primary losses",
}


def underwriting(run: Results) -> Body:
    decisions = run["underwriting_decisions"].sort_values("value", ascending=False, kind="stable")
    years, accepted = counted(decisions["years"].iloc[0], "year"), decisions["accept"].dropna()
    table = Tabulation(
        "Applicants",
        decisions,
        [
            Field("applicant", "Applicant"),
            Field("expected_frequency", "Expected frequency", NUMBER),
            Field("first_year_profit", "First year's profit", MOVEMENT),
            Field("value", f"Value over {years}", MONEY),
            Field("accept", "Accept"),
            Field("sample_information", "Worth of one more year's record", MONEY),
            Field("hazard_information", "Of knowing the true frequency", MONEY),
            Field("perfect_information", "Of knowing the year's claims", MONEY),
        ],
        "A risk that loses money at first may be worth writing, since it can be declined once its claims are "
        "seen. The worth of information is for one year's decision.",
    )
    shown = decisions.dropna(subset="value").head(12)
    chart = Chart(
        "First year's profit, and value with renewals",
        [
            bars(
                "First year's profit",
                shown["first_year_profit"],
                shown["applicant"],
                colour(1),
                sideways=True,
            ),
            bars(f"Value over {years}", shown["value"], shown["applicant"], sideways=True),
        ],
        Axis("Expected profit for one policy", MONEY),
        Axis("Applicant", TEXT),
        f"The {len(shown)} most valuable are shown." if len(shown) < len(accepted) else "",
        wide=True,
        height=110 + 36 * len(shown),
    )
    method = Method(
        "Underwriting value",
        "Expected profit when each year's claims update the risk's frequency and it may then be declined.",
        "Jones, discussion of Cozzolino and Freifelder's paper on underwriting individual drivers",
    )
    answer = f"Of {counted(len(accepted), 'applicant')} valued, {int(accepted.sum()):,} should be accepted."
    return Body(answer, [Section("Underwriting value", [chart if len(shown) else None, table])], [method])


def credibility_forms(run: Results) -> Body:
    forms, curves = run["credibility_forms"], run["credibility_curves"]
    name = "all" if (forms["class"] == "all").any() else forms["class"].iloc[0]
    curves = curves[curves["class"] == name]
    observed = curves.drop_duplicates("size")
    sizes = observed["size"]
    fitted = [
        line(words(str(form)), rows["size"], rows["fitted"], colour(n), ("solid", "dash", "dot")[n % 3])
        for n, (form, rows) in enumerate(curves.groupby("form", sort=False))
    ]
    chart = Chart(
        f"Observed and fitted credibility, {'whole book' if name == 'all' else f'class {name}'}",
        [*fitted, points("Observed", sizes, observed["observed"], INK, "diamond", 9)],
        Axis(
            "Years of experience, or size of risk",
            COUNT if (sizes % 1 == 0).all() else NUMBER,
            log=sizes.max() > 30 * sizes.min(),
            ticks=list(sizes) if len(sizes) < 9 else (),
        ),
        Axis("Credibility", PERCENT, zero=True),
        wide=True,
    )
    fields = [
        CLASS,
        Field("form", "Form"),
        Field("k", "K", NUMBER),
        Field("j", "J", FACTOR),
        Field("i", "I", NUMBER),
        Field("rho", "ρ", FACTOR),
        Field("maximum", "Greatest credibility", PERCENT),
        Field("error", "Error of fit", PERCENT),
    ]
    rows = worded(forms.sort_values("class", key=lambda names: names != name, kind="stable"), "form")
    note = "Bühlmann's form is N / (N + K). The error allows for the number of parameters."
    table = Tabulation("Credibility forms", rows, fields, note, keys=2, limit=15, source="credibility_forms")
    method = Method("Credibility forms", "Least squares fits of credibility against years or size.", MAHLER)
    return Body("", [Section("Credibility by length of experience", [chart, table])], [method])


def experience_rating(run: Results) -> Body:
    plans, modifications = run["plan_efficiency"], run["experience_modifications"]
    chosen = plans.query("selected")
    split, limit, formula = chosen.iloc[0][["split", "loss_limit", "formula"]]
    plans = plans[plans["formula"] == formula]
    wide = plans.pivot(index=["split", "loss_limit"], columns="size", values="efficiency")
    wide = wide.sort_index(ascending=[False, True]).reset_index()
    marks = pd.DataFrame("", wide.index, wide.columns)
    marks[(wide["split"] == split) & (wide["loss_limit"] == limit)] = "strong"
    efficiency = Tabulation(
        "Efficiency by loss limit and size of risk",
        worded(wide, "split"),
        [
            Field("split", "Split"),
            Field("loss_limit", "Loss limit", MONEY),
            *(Field(size, MONEY(size), PERCENT) for size in chosen["size"]),
        ],
        "The share of the variance between risks that each plan removes. Columns are the expected losses of "
        "the experience period. The selected plan is in bold.",
        marks=marks,
        keys=2,
        sheet="Efficiency by limit and size",
    )
    curves = [
        line(MONEY(size), rows["loss_limit"], rows["efficiency"], colour(n), symbol=symbol(n))
        for n, (size, rows) in enumerate(plans[plans["split"] == split].groupby("size"))
    ]
    chart = Chart(
        f"Efficiency of a {split} split, by expected losses",
        curves,
        Axis("Loss limit (log scale)", MONEY, log=True),
        Axis("Efficiency", PERCENT, zero=True),
        wide=modifications.empty,
    )
    weights = [
        Field("primary_credibility", "Primary credibility", FACTOR),
        Field("excess_credibility", "Excess credibility", FACTOR),
    ]
    credibilities = Tabulation(
        "Credibilities of the plan",
        chosen,
        [Field("size", "Expected losses", MONEY), *weights, Field("efficiency", "Efficiency", PERCENT)],
        "A primary credibility above 1 lets primary losses speak for excess losses too.",
    )
    amounts = ["expected_primary", "actual_primary", "expected_excess", "actual_excess"]
    risks = Tabulation(
        "Experience modifications",
        modifications.sort_values("expected_primary", ascending=False, kind="stable"),
        [
            Field("risk", "Risk"),
            Field("claims", "Claims", COUNT),
            *(Field(name, words(name), MONEY) for name in amounts),
            *weights,
            Field("modification", "Modification", FACTOR),
        ],
        "Largest risk first. The modification is 1 + Σ credibility × (actual − expected) / total expected.",
        limit=15,
        source="experience_modifications",
    )
    answer = f"Experience rating uses a {split} split at {MONEY(limit)}."
    if len(factors := modifications["modification"]):
        answer = f"Experience modifications run from {FACTOR(factors.min())} to {FACTOR(factors.max())}."
    method = Method("Experience rating", "Primary and excess losses each get a least squares weight.", MAHLER)
    intro = f"The plan has a {split} split at a loss limit of {MONEY(limit)}, and uses {FORMULAS[formula]}."
    spread = _spread(factors) if len(factors) else None
    blocks = [chart, spread, efficiency, credibilities, risks, *_later_period(run)]
    if form := run.setting("rating.experience.form"):
        intro = intro.replace(FORMULAS[formula], f"the credibility form of {words(form).lower()}")
        intro += (
            " The primary credibility is the form's Z times expected losses over expected primary losses."
        )
        blocks = [spread, risks, *_later_period(run)]  # the efficiencies are those of the formulas
    return Body(answer, [Section("Experience rating", blocks, intro)], [method])


def _later_period(run: Results) -> list[Tabulation]:
    if "plan_tests" not in run:
        return []
    tests = run["plan_tests"].sort_values(["selected", "error_removed"], ascending=False, kind="stable")
    tests["credibility"] = ("Form: " + tests["form"].fillna("").map(words)).where(
        tests["form"].notna(), "Formula: " + tests["formula"].fillna("").map(words)
    )
    marks = pd.DataFrame("", tests.index, tests.columns)
    marks[tests["selected"]] = "strong"
    period = tests["period"].iloc[0]
    plans = Tabulation(
        f"Plans tested on period {period}",
        worded(tests, "split"),
        [
            Field("split", "Split"),
            Field("loss_limit", "Loss limit", MONEY),
            Field("credibility", "Credibility"),
            Field("error_removed", "Error removed", PERCENT),
            Field("std_error", "Standard error, against selected", PERCENT),
            Field("quintile_spread", "Spread of quintiles", FACTOR),
        ],
        "Each plan was made without that period. The selected plan is first, in bold, and then the best. "
        "A plan within two standard errors of the selected one has not been shown to differ from it.",
        marks=marks,
        keys=3,
        limit=12,
        source="plan_tests",
    )
    quintiles = Tabulation(
        f"The selected plan in period {period}, by quintile of modification",
        run["plan_quintiles"],
        [
            Field("quintile", "Quintile", WHOLE),
            Field("risks", "Risks", COUNT),
            Field("modification", "Modification", FACTOR),
            Field("manual_ratio", "Actual to manual", FACTOR),
            Field("modified_ratio", "Actual to modified", FACTOR),
        ],
        "Under a sound plan, actual to manual rises and actual to modified stays near 1.",
        source="plan_quintiles",
        sheet="Quintiles of modification",
    )
    return [plans, quintiles] if "plan_quintiles" in run else [plans]


def _spread(modifications: pd.Series) -> Chart:
    counts, edges = np.histogram(modifications, bins=30)
    return Chart(
        "Risks by modification",
        [bars("", (edges[:-1] + edges[1:]) / 2, counts)],
        Axis("Modification", FACTOR),
        Axis("Risks", WHOLE),
        layout={"bargap": 0.05},
    )

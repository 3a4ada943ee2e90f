"""Exhibits of class credibility and merit rating."""

import pandas as pd

from statplan.notes import counted
from statplan.reports.charts import (
    GREY,
    ORANGE,
    Axis,
    Chart,
    colour,
    guide,
    line,
    points,
    symbol,
    with_intervals,
)
from statplan.reports.exhibits import Block, Body, Field, Method, Section, Tabulation, shade
from statplan.reports.formats import CHANGE, COUNT, FACTOR, MONEY, NUMBER, PERCENT, TEXT, WHOLE, Format, words
from statplan.reports.results import Results

CHARTED_CLASSES = 40
CLASS = Field("class", "Class")
FIT_TEST = (
    Field("chi_square", "χ²", Format("number", 1)),
    Field("degrees_of_freedom", "Degrees of freedom", WHOLE),
    Field("p_value", "p-value", FACTOR),
)
KLUGMAN = Method(
    "Class credibility",
    "Each class's experience is weighed against the mean of all, or of its group. The Bayesian methods "
    "integrate over the unknown variances; the others estimate them once.",
    "Klugman, Credibility for Classification Ratemaking via the Hierarchical Normal Linear Model",
)
DROPKIN = Method(
    "Merit rating",
    "Each risk's claims are Poisson, and the risks' frequencies follow a gamma distribution.",
    "Dropkin, Some Considerations on Automobile Rating Systems Utilizing Individual Driving Records; "
    "discussions by Bailey, Philbrick and Svendsgaard",
)


def worded(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """With these columns' codes as words."""
    return rows.assign(**{name: rows[name].map(words) for name in columns})


def class_credibility(run: Results) -> Body:
    classes = (
        run["class_credibility"].query("selected").sort_values("exposure", ascending=False, kind="stable")
    )
    method, relativity = words(classes["method"].iloc[0]), classes["relativity"]
    interval = f"{run.setting('rating.classes.interval'):.0%}"
    table = Tabulation(
        "Class estimates",
        classes,
        [
            CLASS,
            Field("exposure", "Exposure", MONEY),
            Field("observed", "Observed", NUMBER),
            Field("credibility", "Credibility", PERCENT),
            Field("estimate", "Estimate", NUMBER),
            Field("std_error", "Standard error", NUMBER),
            Field("relativity", "Relativity", FACTOR),
            Field("lower", "Next period, from", NUMBER),
            Field("upper", "Next period, to", NUMBER),
        ],
        f"{method}. Losses for a unit of exposure, largest class first. The last two columns bound next "
        f"period's outcome with {interval} probability, at the latest exposure.",
    )
    variances = run["class_variances"].dropna(axis=1, how="all")
    structure = Tabulation(
        "Variances by method",
        worded(variances, "method"),
        [Field("method", "Method"), *(Field(name, words(name), NUMBER) for name in variances.columns[1:])],
        "The variance within classes is for one unit of exposure. The balance is 1 where the estimates "
        "reproduce the past losses in total.",
        source="class_variances",
    )
    answer = f"{counted(len(classes), 'class', 'classes')} rated, with no losses to set them apart."
    if relativity.notna().any():
        answer = f"Class relativities run from {FACTOR(relativity.min())} to {FACTOR(relativity.max())}."
    if len(best := run["class_scores"].query("recommended == True")["rates"]):
        answer += f" On recent periods, the recommended method is {words(best.iloc[0]).lower()}."
    blocks: list[Block] = [_class_chart(classes), table, structure, *_holdout(run, interval)]
    return Body(answer, [Section("Class credibility", blocks)], [KLUGMAN])


def _class_chart(classes: pd.DataFrame) -> Chart:
    shown = classes.head(CHARTED_CLASSES).sort_values("estimate", ascending=False)
    estimate, error = shown["estimate"], shown["std_error"]
    estimates = with_intervals(
        points("Estimate", estimate, shown["class"]), estimate - 2 * error, estimate + 2 * error, "x"
    )
    cut = (
        f" The {len(shown)} largest of {len(classes):,} classes are shown."
        if len(shown) < len(classes)
        else ""
    )
    return Chart(
        "Observed and estimated losses by class",
        [points("Observed", shown["observed"], shown["class"], ORANGE, "diamond-open"), estimates],
        Axis("Losses for a unit of exposure"),
        Axis("Class", TEXT),
        f"Whiskers are two standard errors.{cut}",
        wide=True,
        height=120 + 18 * len(shown),
    )


def _rolling(run: Results) -> Tabulation:
    errors = run["class_holdouts"].pivot(index="rates", columns="period", values="rate_error")
    scores = run["class_scores"].join(errors, on="rates").sort_values("rolling_error", kind="stable")
    marks = pd.DataFrame("", scores.index, scores.columns)
    marks[scores["recommended"]] = "strong"
    return Tabulation(
        "Which method predicts best",
        worded(scores, "rates"),
        [
            Field("rates", "Rates"),
            *(Field(period, f"Error in {period}", NUMBER) for period in errors.columns),
            Field("rolling_error", "Over all", NUMBER),
        ],
        "Root mean square errors. Each period is predicted from the periods before it. The recommended "
        "method is in bold; differences of a few percent can be chance.",
        marks=marks,
    )


def _holdout(run: Results, interval: str) -> list[Tabulation]:
    if "underwriting_test" not in run:
        return []
    scores = worded(run["class_scores"], "rates").sort_values("rate_error")
    contests = worded(run["underwriting_test"], "established", "entrant")
    ratios = contests.pivot(index="established", columns="entrant", values="loss_ratio")
    ratios = ratios.loc[scores["rates"], scores["rates"]].reset_index(names="established")
    fields = [
        Field("rates", "Rates"),
        Field("rate_error", "Root mean square error", NUMBER),
        Field("relative_error", "Mean relative error", PERCENT),
        Field("actual_to_expected", "Actual to expected", FACTOR),
        Field("coverage", f"Inside the {interval} interval", PERCENT),
    ]
    period = scores["period"].iloc[0]
    return [
        _rolling(run),
        Tabulation(
            f"Errors in predicting period {period}",
            scores,
            fields,
            "The methods were fitted without that period. Errors are weighted by exposure, after scaling to "
            "the actual total. One period is a small sample.",
            place="page",
        ),
        Tabulation(
            "Underwriting test: the entrant's loss ratio",
            ratios,
            [
                Field("established", "Established rates"),
                *(Field(name, name, FACTOR) for name in scores["rates"]),
            ],
            "An entrant (column) takes each class that it rates lower, at the established price (row). "
            "Below 1, in blue, it profits.",
            marks=shade(ratios[scores["rates"]] - 1, (0.02, 0.05, 0.15)),
            place="page",
        ),
    ]


def moved_relativities(run: Results) -> Tabulation | None:
    earlier = run.earlier("class_credibility")
    if earlier is None or "class_credibility" not in run:
        return None
    now, before = (
        table.query("selected").set_index("class")["relativity"]
        for table in (run["class_credibility"], earlier)
    )
    rows = pd.DataFrame({"before": before, "now": now, "change": now / before - 1}).reset_index(names="class")
    rows = rows[~(rows["change"].abs() < 5e-4)].dropna(subset=["before", "now"], how="all")
    fields = [
        CLASS,
        Field("before", "Before", FACTOR),
        Field("now", "Now", FACTOR),
        Field("change", "Change", CHANGE),
    ]
    return Tabulation(
        "Class relativities that moved",
        rows.sort_values("change", key=abs, ascending=False),
        fields,
        limit=10,
    )


def merit_rating(run: Results) -> Body:
    fits = run["count_fits"].query("selected").sort_values("risks", ascending=False, kind="stable")
    merit = run["merit_table"][lambda table: table["class"] == "all"]
    changes = merit.assign(change=merit["modification"] - 1).pivot(
        index="years", columns="claims", values="change"
    )
    credits = Tabulation(
        "Credits and surcharges, whole book",
        changes.reset_index(),
        [Field("years", "Years of record", WHOLE), *(Field(n, counted(n, "claim"), CHANGE) for n in changes)],
        "The change in expected frequency after such a record. Where rates already differ by class, use each "
        "class's own table, in the workbook: the whole book's would charge for the class twice."
        if len(fits) > 1
        else "The change in expected frequency after such a record.",
        marks=shade(changes.reset_index(drop=True), (0.05, 0.25, 1.0)),
        sheet="Credits and surcharges",
    )
    summary = Tabulation(
        "Claim count fits",
        fits,
        [
            CLASS,
            Field("risks", "Risks", COUNT),
            Field("claims", "Claims", COUNT),
            Field("frequency", "Frequency", NUMBER),
            Field("shape", "r", FACTOR),
            Field("rate", "a", FACTOR),
            *FIT_TEST,
            Field("poisson_p_value", "p-value that risks are alike", FACTOR),
        ],
        f"The negative binomial, fitted by {fits['fit'].iloc[0]}. With r and a blank, it is the Poisson.",
    )
    spread = Tabulation(
        "Heterogeneity and overlap",
        run["class_heterogeneity"],
        [
            CLASS,
            Field("frequency", "Frequency", NUMBER),
            Field("variation", "Coefficient of variation", FACTOR),
            Field("within_20", "Within 20% of the mean", PERCENT),
            Field("within_50", "Within 50%", PERCENT),
            Field("below_lower_class", "Better than the class below", PERCENT),
            Field("above_higher_class", "Worse than the class above", PERCENT),
        ],
        "Shares of risks by true frequency. They rest on the gamma form, which counts cannot confirm.",
        source="class_heterogeneity",
    )
    answer = f"Over the whole book, a claim-free year earns {PERCENT(merit['credibility'].iloc[0])} off."
    blocks: list[Block] = [
        _count_chart(run, fits["fit"].iloc[0]),
        _merit_chart(changes),
        credits,
        summary,
        spread,
    ]
    return Body(answer, [Section("Claim counts and merit rating", blocks)], [DROPKIN])


def _count_chart(run: Results, fit: str) -> Chart:
    cells = run["count_distribution"][lambda table: table["class"] == "all"]
    cells = cells.dropna(subset="claims_to")  # the open last cell holds no risk
    claims = cells["claims_from"]
    in_ranges = (cells["claims_to"] > claims).any()
    expected = {name: cells[name].where(cells[name] > 0.1) for name in ("poisson", fit)}
    return Chart(
        "Risks by number of claims, whole book",
        [
            points("Observed", claims, cells["observed"].where(cells["observed"] > 0), ORANGE, "diamond", 8),
            line("Negative binomial", claims, expected[fit]),
            line("Poisson", claims, expected["poisson"], GREY, "dash"),
        ],
        Axis("Claims in a risk's whole record", COUNT),
        Axis("Risks (log scale)", COUNT, log=True),
        "Larger counts are tabled in ranges, drawn at their start." if in_ranges else "",
    )


def _merit_chart(changes: pd.DataFrame) -> Chart:
    years = changes.index
    lines = [
        line(counted(n, "claim"), years, changes[n], colour(n), symbol=symbol(n)) for n in changes.columns[:4]
    ]
    return Chart(
        "Credit or surcharge by record",
        [guide(years, 0 * years), *lines],
        Axis("Years of record", WHOLE, ticks=list(years[:: len(years) // 12 + 1])),
        Axis("Change in expected frequency", CHANGE),
    )

"""The town look-up: any town's whole calculation, line by line, as in Conger's three-town example."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statplan.reports.exhibits import Widget
from statplan.reports.formats import CHANGE, COUNT, INDEX, PERCENT, TEXT, WHOLE, Format, words
from statplan.reports.results import Results
from statplan.reports.territory.drawing import Atlas

TENTHS, PRECISE, COEFFICIENT = Format("number", 1), Format("number", digits=5), Format("number", 6)
MOST_WITH_YEARS = 20_000  # towns times coverages; beyond this the yearly lines would swell the page


class Line(NamedTuple):
    name: str  # of a column of the rows
    label: str
    working: str = ""  # {name} stands for that line's number
    format: Format = INDEX
    strong: bool = False


FREQUENCY = (
    Line("model_frequency", "Model frequency index", "{regression_frequency} + {neighbour_effect}"),
    Line("credibility_k", "Exposure for half credibility", "", TENTHS),
    Line("credibility", "Credibility", "{exposure} ÷ ({exposure} + {credibility_k})"),
    Line(
        "frequency_index",
        "Frequency index",
        "{credibility} × {actual_frequency} + (1 − {credibility}) × {model_frequency}",
        strong=True,
    ),
)
SEVERITY = (
    Line("symbol_factor", "Age and symbol factor", "over the whole book's"),
    Line("actual_severity", "Observed relative severity", "net of {symbol_factor}"),
    Line("weighted_severity", "Mean of the county's towns", "weighted by credibility"),
    Line("county_credibility", "Credibility of the county"),
    Line("severity_mean", "Mean of all counties", "weighted by credibility"),
    Line(
        "county_severity",
        "Relative severity of the county",
        "{county_credibility} × {weighted_severity} + (1 − {county_credibility}) × {severity_mean}",
    ),
    Line("k", "Claims for half credibility", "", TENTHS),
    Line("severity_credibility", "Credibility of the town", "{claims} ÷ ({claims} + {k})"),
    Line(
        "severity_index",
        "Severity index",
        "{severity_credibility} × {actual_severity} + (1 − {severity_credibility}) × {county_severity}",
        strong=True,
    ),
)
PURE_PREMIUM = (
    Line("pure_premium_index", "Pure premium index", "{frequency_index} × {severity_index}"),
    Line("net_balance", "Balancing factor"),
    Line("net_index", "Net index", "{pure_premium_index} ÷ {class_factor} ÷ {net_balance}", strong=True),
    Line("latest_exposure", "Exposure in the latest year", "", TENTHS),
    Line("pure_premium", "Pure premium of the whole book", "", PRECISE),
    Line("weight", "Weight of the coverage", "{latest_exposure} × {pure_premium}, as a share"),
)
TOWN = (
    Line("weighted_index", "Weighted index", "sum of {net_index} × {weight}"),
    Line("balance", "Balancing factor"),
    Line("final_index", "Final index", "{weighted_index} ÷ {balance}", strong=True),
    Line("std_error", "Its standard error"),
    Line("rank", "Rank", "1 is the lowest", COUNT),
    Line("current_territory", "Today's territory", "", TEXT),
    Line("indicated_territory", "Indicated territory", "", WHOLE),
    Line("held_by", "Held back by", "", TEXT),
    Line("territory", "Territory", "", WHOLE, strong=True),
    Line("misplaced_probability", "Chance that it belongs in another", "", PERCENT),
    Line("current_relativity", "Relativity of today's territory"),
    Line("relativity", "Relativity of its territory"),
    Line("rate_change", "Change in relativity", "{relativity} ÷ {current_relativity} − 1", CHANGE, True),
)


def lookup(run: Results, towns: pd.DataFrame, coverages: list[str], atlas: Atlas | None) -> Widget:
    rows = _town_coverages(run, towns, coverages)
    with_years = len(rows) <= MOST_WITH_YEARS
    years = list(_add_years(run, rows)) if with_years else []
    groups = [
        ("Experience", rows, [*_experience(years)]),
        ("Claim frequency", rows, [*_add_regression(run, rows), *_frequency(rows)]),
        ("Claim severity", rows, _severity(run, rows)),
        ("Pure premium", rows, PURE_PREMIUM),
        ("All coverages together", towns, TOWN),
    ]
    shown = [
        (title, frame, [line for line in lines if frame[line.name].notna().any()])
        for title, frame, lines in groups
    ]
    numbered = [line.name for _, _, lines in shown for line in lines]
    numbers = {name: f"({number})" for number, name in enumerate(numbered, 1)}
    content = {
        "coverages": [words(coverage) for coverage in coverages],
        "groups": [
            {
                "title": title,
                "by_coverage": frame is rows,
                "lines": [(numbers[line.name], line, _working(line, numbers)) for line in lines],
            }
            for title, frame, lines in shown
        ],
        "with_years": with_years,
        "towns": {
            "codes": towns["town"].tolist(),
            "names": towns["name"].fillna(towns["town"]).tolist(),
            "counties": towns["county"].fillna("all").replace("all", "").tolist(),
            "first": int(towns["exposure"].mask(towns["district"]).fillna(0).argmax()),
            "lines": {
                line.name: _values(frame, line, len(towns)) for _, frame, lines in shown for line in lines
            },
            "atlas": atlas and atlas.to_json(),
        },
    }
    return Widget("towns.html", content)


def _town_coverages(run: Results, towns: pd.DataFrame, coverages: list[str]) -> pd.DataFrame:
    """Every town and coverage in turn, with the figures of its county and of the whole book."""
    counties = run["county_severity"].rename(columns={"credibility": "county_credibility"})
    constants = ["coverage", "pure_premium", "model_balance", "severity_mean", "net_balance"]
    rows = towns[["town", "county"]].merge(pd.DataFrame({"coverage": coverages}), how="cross")
    rows = rows.merge(run["town_coverage"], how="left").merge(
        run["coverage_parameters"][constants], how="left"
    )
    rows = rows.merge(
        counties[["county", "coverage", "k", "weighted_severity", "county_credibility"]], how="left"
    )
    return rows.set_index(["town", "coverage"])


def _add_years(run: Results, rows: pd.DataFrame) -> Iterator[Line]:
    years = run["town_years"].dropna(subset="year").set_index(["town", "coverage"])
    if years["year"].nunique() > 1:
        for year, observed in years.groupby("year"):
            rows[f"year_{year}"] = observed["actual_frequency"]
            yield Line(f"year_{year}", f"Frequency index in {year}", "over the whole book's")


def _experience(years: list[Line]) -> Iterator[Line]:
    yield Line("exposure", "Exposure", "in the experience period", TENTHS)
    yield Line("claims", "Claims", "after the catastrophe screen", TENTHS)
    yield from years
    working = "the years, weighted by exposure" if years else "over the whole book's"
    yield Line("actual_frequency", "Observed frequency index", working, strong=True)
    yield Line("class_factor", "Average class factor")


def _add_regression(run: Results, rows: pd.DataFrame) -> Iterator[Line]:
    model, values = run["frequency_model"], run["frequency_terms"].set_index(["town", "coverage"])
    products = []
    terms = sorted(model["term"].unique(), key=lambda term: term != "intercept")
    for number, term in enumerate(terms):
        value, coefficient = f"term_{number}", f"coefficient_{number}"
        fitted = model[model["term"] == term].set_index("coverage")["coefficient"]
        rows[coefficient] = rows.index.get_level_values("coverage").map(fitted)
        if term == "intercept":
            yield Line(coefficient, "Intercept", "", COEFFICIENT)
            products.append(f"{{{coefficient}}}")
            continue
        rows[value] = values["value"][values["term"] == term]
        if term == "class_factor":
            value = term  # it has a line already
        else:
            yield Line(value, words(term), "", PRECISE)
        yield Line(coefficient, f"Coefficient of {term.replace('_', ' ')}", "", Format("number", 6, digits=4))
        products.append(f"{{{value}}} × {{{coefficient}}}")
    rows["fitted"] = values.groupby(["town", "coverage"])["contribution"].sum()
    floored = (rows["regression_frequency"] - rows["fitted"] / rows["model_balance"]).abs().max() > 1e-6
    yield Line("fitted", "Regression", " + ".join(products))
    yield Line("model_balance", "Balancing factor")
    working = "{fitted} ÷ {model_balance}" + (", or its floor" if floored else "")
    if _spatial(rows):
        yield Line("regression_frequency", "Regression index", working)
        yield Line(
            "neighbour_effect", "Effect of the neighbours' experience", "see sheet “Neighbour weights”"
        )
    else:
        yield FREQUENCY[0]._replace(working=working)


def _spatial(rows: pd.DataFrame) -> bool:
    return bool(rows["neighbour_effect"].fillna(0).any())


def _frequency(rows: pd.DataFrame) -> tuple[Line, ...]:
    return FREQUENCY if _spatial(rows) else FREQUENCY[1:]


def _severity(run: Results, rows: pd.DataFrame) -> tuple[Line, ...]:
    """The older treatments give the town no weight of its own, so the working of the newest is not theirs."""
    treatment = run.setting("territory.severity")
    if rows["actual_severity"].isna().all():
        return (SEVERITY[-1]._replace(working="the data have no losses"),)
    if treatment == "town":
        return SEVERITY
    return (*SEVERITY[:2], SEVERITY[-1]._replace(working=f"the {treatment} average"))


def _working(line: Line, numbers: dict[str, str]) -> str:
    try:
        return line.working.format_map(numbers)
    except KeyError:  # it rests on a line that this run does not have
        return ""


def _values(rows: pd.DataFrame, line: Line, towns: int) -> dict[str, Any]:
    """Rounded as shown, and as whole numbers, to keep the page small. What all towns share is held once."""
    column = rows[line.name]
    if not line.format.numeric:
        return {"values": column.astype("object").where(column.notna(), None).tolist(), "across": 1}
    values = column.to_numpy(float, na_value=np.nan).reshape(towns, -1)
    style, across = line.format.fitted(values), values.shape[1]
    percent = style.kind == "percent"
    if (values == values[0]).all():
        values = values[:1]
    scaled = np.round(values.ravel() * 10 ** (style.decimals + 2 * percent))
    whole = [int(value) if math.isfinite(value) else None for value in scaled.tolist()]
    return {
        "values": whole,
        "across": across,
        "decimals": style.decimals,
        "percent": percent,
        "signed": style.signed,
    }

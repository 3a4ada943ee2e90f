"""The town look-up: any town's whole calculation, line by line, as in Conger's three-town example."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from statplan.reports.exhibits import Widget
from statplan.reports.formats import Format, words
from statplan.reports.results import Results
from statplan.reports.territory.drawing import Atlas
from statplan.reports.territory.lookup_lines import (
    COEFFICIENT,
    FREQUENCY,
    LOADED,
    OFFSET_EXPERIENCE,
    OFFSET_FREQUENCY,
    OFFSET_SEVERITY,
    PRECISE,
    PURE_PREMIUM,
    SEVERITY,
    TENTHS,
    TOWN,
    Line,
)
from statplan.territory.town_effects import EXCEPTION_VARIANCE

MOST_WITH_YEARS = 20_000  # towns times coverages; beyond this the yearly lines would swell the page


def used_offset_model(run: Results) -> bool:
    """By choice, or because Conger's model failed."""
    return bool(run["town_coverage"]["expected_claims"].notna().any())


def lookup(run: Results, towns: pd.DataFrame, coverages: list[str], atlas: Atlas | None) -> Widget:
    rows = _town_coverages(run, towns, coverages)
    with_years = len(rows) <= MOST_WITH_YEARS
    years = list(_add_years(run, rows)) if with_years else []
    offset = used_offset_model(run)
    groups = [
        ("Experience", rows, [*_experience(years, offset)]),
        (
            "Claim frequency",
            rows,
            [*_add_regression(run, rows), *(_add_offset if offset else _frequency)(rows)],
        ),
        ("Claim severity", rows, _severity(run, rows, offset)),
        ("Pure premium", rows, LOADED if rows["catastrophe_load"].notna().any() else PURE_PREMIUM),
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
    constants = ["coverage", "pure_premium", "model_balance", "severity_mean", "net_balance", "dispersion"]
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


def _experience(years: list[Line], offset: bool) -> Iterator[Line]:
    yield Line("exposure", "Exposure", "in the experience period", TENTHS)
    yield Line("claims", "Claims", "after the catastrophe screen", TENTHS)
    yield from years
    if offset:
        yield from OFFSET_EXPERIENCE
        return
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
    yield Line("fitted", "Regression", " + ".join(products))


def _add_offset(rows: pd.DataFrame) -> Iterator[Line]:
    rows["multiplier"] = np.exp(rows["fitted"])
    rows["volume"] = rows.eval("expected_claims * model_frequency / frequency_class_factor / dispersion")
    for name, extra in (("ordinary", 0), ("exceptional", EXCEPTION_VARIANCE)):
        rows[name] = 1 - 1 / (1 + rows["volume"] * (rows["frequency_variance"] + extra))
    yield from OFFSET_FREQUENCY


def _frequency(rows: pd.DataFrame) -> Iterator[Line]:
    floored = (rows["regression_frequency"] - rows["fitted"] / rows["model_balance"]).abs().max() > 1e-6
    yield Line("model_balance", "Balancing factor")
    working = "{fitted} ÷ {model_balance}" + (", or its floor" if floored else "")
    if rows["neighbour_effect"].fillna(0).any():
        yield Line("regression_frequency", "Regression index", working)
        yield Line(
            "neighbour_effect", "Effect of the neighbours' experience", "see sheet “Neighbour weights”"
        )
        yield FREQUENCY[0]
    else:
        yield FREQUENCY[0]._replace(working=working)
    yield from FREQUENCY[1:]


def _severity(run: Results, rows: pd.DataFrame, offset: bool) -> tuple[Line, ...]:
    """The older treatments give the town no weight of its own, so the working of the newest is not theirs."""
    treatment = run.setting("territory.severity")
    if rows["actual_severity"].isna().all():
        return (SEVERITY[-1]._replace(working="the data have no losses"),)
    if treatment == "town":
        return OFFSET_SEVERITY if offset else SEVERITY
    observed = OFFSET_SEVERITY[:5] if offset else SEVERITY[:2]
    return (*observed, SEVERITY[-1]._replace(working=f"the {treatment} average"))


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

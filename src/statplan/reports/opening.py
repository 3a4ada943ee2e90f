"""How every report opens: the answer, the items for review, how the data were read, and what changed."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from statplan.notes import counted
from statplan.reports.exhibits import Body, Field, Headline, Prose, Section, Tabulation
from statplan.reports.findings import faults, for_review, missed_checks, to_review, what_to_fix
from statplan.reports.formats import CHANGE, CODE, DATE, UNITS, Format
from statplan.reports.reading import how_the_data_were_read
from statplan.reports.results import Results
from statplan.store.manifest import Manifest

FLOW_SETTINGS = {"territory", "excess", "reserve", "backtest", "rating"}
MOST_FIGURES = 6
# How the labels of the figures that head a report begin, most wanted first. Other flows show their first six.
LEADING = {
    "reserve": (
        *("Reserve that looks", "Reserve of the other", "Reserve", "Discounted reserve", "Ultimate", "IBNR"),
        *("Origins with no estimate", "Retained", "95th percentile", "Discounted risk margin"),
        *("Payments expected", "Payments made on", "Paid to date", "Duration"),
    ),
    "territory": (
        *("Territories", "Largest premium", "Towns that move", "Lowest town", "Highest town", "Towns ranked"),
        *("Largest rate", "Catastrophe claims"),
    ),
}


def verdict(run: Results) -> str:
    """The answer of a run that has no exhibits of its own."""
    checks = run["validation"]
    if failed := len(faults(run)):
        return f"The data failed {counted(failed, 'check')}, so nothing was calculated or published."
    if run.failed:
        return "This run stopped before it had a result. Nothing was published."
    missed = len(missed_checks(run))
    warnings = f" Of {counted(len(checks), 'check')}, {missed:,} gave a warning." if missed else ""
    if len(to_review(run)):
        return f"The data can be read, but may not be right.{warnings}"
    if missed:
        return f"The data may be used.{warnings}"
    return f"The data passed all {counted(len(checks), 'check')}."


def caution(run: Results) -> str:
    """What follows the answer, so that it never stands alone above a doubtful number."""
    count = 0 if run.failed else len(to_review(run))
    return f" {counted(count, 'item')} below {'needs' if count == 1 else 'need'} review." if count else ""


def _leading(run: Results) -> pd.DataFrame:
    figures = _figures(run).dropna(subset="value")
    starts = LEADING.get(run.manifest.flow, ("",))
    rank = figures["label"].map(
        lambda label: next((n for n, s in enumerate(starts) if label.startswith(s)), None)
    )
    return figures.loc[rank.dropna().sort_values(kind="stable").index[:MOST_FIGURES]].sort_index()


def headlines(run: Results) -> list[Headline]:
    found = []
    for label, value, before, style in _leading(run).itertuples(index=False):
        if pd.isna(value) or pd.isna(before):
            change = ""
        elif style(value) == style(before):
            change = "unchanged"
        else:
            relative = style is UNITS["money"] and before > 0
            change = (
                f"{CHANGE(value / before - 1)} from {style(before)}" if relative else f"was {style(before)}"
            )
        label = re.sub(r"\d{4}-\d\d-\d\d", lambda day: DATE(date.fromisoformat(day[0])), label)
        unit = " years" if style is UNITS["years"] and pd.notna(value) else ""
        found.append(Headline(label, style(value) + unit, change))
    return found


def opening_sections(run: Results, body: Body) -> list[Section]:
    if run.failed:
        return [what_to_fix(run), for_review(run)]
    figures = _figures(run)
    fields = [Field("label", "Figure"), Field("value", "This run", "format")]
    if figures["before"].notna().any():
        fields.append(Field("before", "Previous run", "format"))
    summary = Tabulation("Headline figures", figures, fields, body.answer, place="workbook", source="summary")
    others = replace(
        summary,
        title="Other figures",
        rows=figures.drop(_leading(run).index),
        note="",
        place="page",
        sheet=summary.title,
    )
    lead = Section("Summary", [summary, *body.lead, others])
    return [for_review(run), how_the_data_were_read(run), lead, _changes(run, body)]


def _figures(run: Results) -> pd.DataFrame:
    figures, earlier = run["summary"].iloc[: 0 if run.failed else None], run.earlier("summary")
    before = {} if earlier is None else dict(zip(earlier["label"], earlier["value"], strict=True))
    formats: list[Format] = [UNITS[unit] for unit in figures["unit"]]
    labels = standing_alone(figures["label"].tolist())
    return figures[["label", "value"]].assign(
        before=figures["label"].map(before), format=formats, label=pd.Series(labels, figures.index, str)
    )


def standing_alone(labels: list[str]) -> list[str]:
    """The summary's labels lean on the lines above them, but a report prints its leading figures apart."""
    without = next((label.partition(" in the range")[2] for label in labels if " in the range," in label), "")

    def reworded(label: str) -> str:
        if label.startswith("Of which "):
            return f"{label.removeprefix('Of which ').capitalize()} in the discounted reserve"
        if "th percentile of the " in label:
            return label + without
        return re.sub(r"to bring that chance to (\S+)", r"to reach the \1 level", label)

    return [reworded(label) for label in labels]


def bears_on(key: str, manifest: Manifest, body: Body) -> bool:
    """False for a setting that cannot have touched the result, such as another flow's."""
    section, _, rest = key.partition(".")
    if section == "inputs":
        return manifest.status == "failed" or rest.partition(".")[0] in manifest.inputs
    return section not in {"engine", *FLOW_SETTINGS} - {manifest.flow, *body.settings}


def flat_settings(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key that has a value, with that value much as statplan.toml would spell it."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from flat_settings(value, f"{prefix}{key}.")
        elif value not in (None, [], ""):
            yield prefix + key, json.dumps(_given(value), ensure_ascii=False)


def _given(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item not in (None, [], {})}
    return [_given(item) for item in value] if isinstance(value, list) else value


def _changes(run: Results, body: Body) -> Section:
    if not run.previous:
        reason = (
            "The previous run is no longer in the workspace"
            if run.manifest.previous
            else "This is the first run"
        )
        return Section("What changed", [Prose(f"{reason}, so there is nothing to compare it with.")])
    now, then = run.manifest, run.previous.manifest

    def basis(manifest: Manifest) -> dict[str, str]:
        files = {
            f"File {entry['file']}": entry["sha256"][:12]
            for read in manifest.inputs.values()
            for entry in read
        }
        settings = {
            key: value for key, value in flat_settings(manifest.settings) if bears_on(key, manifest, body)
        }
        versions = {f"Version of {name}": version for name, version in manifest.versions.items()}
        return {"Valuation date": str(manifest.as_of or "none")} | files | settings | versions

    old, new = basis(then), basis(now)
    rows = [(key, old.get(key), new.get(key)) for key in new | old if old.get(key) != new.get(key)]
    differences = Tabulation(
        "Differences in inputs and settings",
        pd.DataFrame(rows, columns=["what", "before", "after"]),
        [Field("what", "What"), Field("before", "Previous run", CODE), Field("after", "This run", CODE)],
        "Each file is shown by the first 12 characters of its SHA-256 hash."
        if now.inputs != then.inputs
        else "",
        limit=15,
        sheet="What changed",
    )
    valued = f", valued at {DATE(then.as_of)}" if then.as_of else ""
    same = "" if rows else " The inputs and settings are the same."
    if any(then.code.get(name, code) != code for name, code in now.code.items()):
        same += " statplan's own code has changed since."
    return Section(
        "What changed", [Prose(f"The previous run is {then.id}{valued}.{same}"), differences, *body.changes]
    )

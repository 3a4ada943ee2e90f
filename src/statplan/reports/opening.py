"""How every report opens: the answer, what changed since last time, and the warnings."""

import json
import re
from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd

from statplan.notes import counted
from statplan.reports.exhibits import Block, Body, Field, Headline, Prose, Section, Tabulation
from statplan.reports.formats import CHANGE, CODE, COUNT, DATE, UNITS, WHOLE, Format, listed, words
from statplan.reports.results import Results
from statplan.store.manifest import Manifest

FLOW_SETTINGS = {"territory", "excess", "reserve", "backtest", "rating"}
ROWS_OF_A_FAULT = 15  # on the page


def verdict(run: Results) -> str:
    """The answer of a run that has no exhibits of its own."""
    checks = run["validation"]
    if faults := len(_faults(run)):
        return f"The data failed {counted(faults, 'check')}, so nothing was calculated or published."
    if run.failed:
        return "This run stopped before it had a result. Nothing was published."
    missed = len(_missed(run))
    if missed:
        return f"The data may be used. Of {counted(len(checks), 'check')}, {missed:,} gave a warning."
    return f"The data passed all {counted(len(checks), 'check')}."


def headlines(run: Results) -> list[Headline]:
    found = []
    for label, value, before, style in _figures(run).itertuples(index=False):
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
        return [_what_to_fix(run), _warnings(run)]
    figures = _figures(run)
    fields = [Field("label", "Figure"), Field("value", "This run", "format")]
    if figures["before"].notna().any():
        fields.append(Field("before", "Previous run", "format"))
    summary = Tabulation("Headline figures", figures, fields, body.answer, place="workbook", source="summary")
    return [Section("Summary", [summary, *body.lead]), _changes(run, body), _warnings(run)]


def _figures(run: Results) -> pd.DataFrame:
    figures, earlier = run["summary"].iloc[: 0 if run.failed else None], run.earlier("summary")
    before = {} if earlier is None else dict(zip(earlier["label"], earlier["value"], strict=True))
    formats: list[Format] = [UNITS[unit] for unit in figures["unit"]]
    return figures[["label", "value"]].assign(before=figures["label"].map(before), format=formats)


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


def _spoken(messages: pd.Series) -> pd.Series:
    """Without the backquotes that mark a table's name in a terminal."""
    return messages.astype("str").str.replace(r"`([\w. ]+)`", r"\1", regex=True)


def _missed(run: Results) -> pd.DataFrame:
    checks = run["validation"]
    missed = checks[~checks["passed"].astype(bool)]
    return missed.assign(expectation=_spoken(missed["expectation"]), remedy=_spoken(missed["remedy"]))


def _faults(run: Results) -> pd.DataFrame:
    missed = _missed(run)
    return missed[(missed["severity"] == "fail") & missed["waiver"].isna()]


ROW_FIELDS = (Field("file", "File", CODE), Field("line", "Line", WHOLE), Field("detail", "Found"))
FEWER_ENTRIES = "An entry that adds up several rows shows the line of the first. At most 1,000 are listed."


def _what_to_fix(run: Results) -> Section:
    faults, rows = _faults(run), run["validation_rows"]
    blocks: list[Block] = (
        [] if len(faults) else [Prose(run.manifest.error or "The run was stopped.", "fault")]
    )
    for fault in faults.itertuples():
        found = rows[(rows["table"] == fault.table) & (rows["check"] == fault.check)]
        fields = [column for column in ROW_FIELDS if found[column.name].notna().any()]
        title = f"{counted(fault.rows, 'row')} at fault"
        note = FEWER_ENTRIES if fault.rows > len(found) else ""
        blocks += [
            Prose(f"{fault.table}: {fault.check}", "heading"),
            Prose(f"Expected: {fault.expectation}\nWhat to do: {fault.remedy}", "fault"),
            Tabulation(
                title, found, fields, note, keys=0, limit=ROWS_OF_A_FAULT, place="page", sheet="Rows at fault"
            ),
        ]
    if "rejected" in run:
        rejected = run["rejected"]
        fields = [Field(name, words(name), WHOLE if name == "line" else CODE) for name in rejected.columns]
        blocks.append(Tabulation("Rows that could not be read", rejected, fields, keys=0, source="rejected"))
    return Section("What to fix", blocks)


def _warnings(run: Results) -> Section:
    missed, rows = _missed(run), run["validation_rows"]
    warned = missed.drop(_faults(run).index)
    examples = rows.drop_duplicates(["table", "check"])[["table", "check", "detail"]]
    warned = warned.merge(examples, how="left", on=["table", "check"])
    warned["action"] = ("Failed, and waived: " + warned["waiver"].astype("str")).fillna(warned["remedy"])
    fields = [
        Field("table", "Table"),
        Field("expectation", "Expected"),
        Field("rows", "Rows", COUNT),
        Field("detail", "For example"),
        Field("action", "What to do"),
    ]
    named = [Field("table", "Table"), Field("check", "Check")]
    notes = run["notes"]
    blocks: list[Block] = [
        Tabulation("Failed checks", warned, fields, place="page", sheet="Checks"),
        Tabulation("Rows at fault", rows, [*named, *ROW_FIELDS], place="workbook", source="validation_rows"),
        _grouped(notes),
        run.tabulate("notes", place="workbook", keys=0),
    ]
    if warned.empty and notes.empty and not run.failed:
        blocks.append(Prose("None: the data passed every check, and no method needed a fallback."))
    return Section("Warnings", blocks)


def _grouped(notes: pd.DataFrame) -> Tabulation:
    """Notes in the same words are one row, and every kind of note is shown before any is repeated."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, message in zip(notes["subject"], _spoken(notes["message"]), strict=True):
        subjects.setdefault(message, {})[subject] = None
    rows = pd.DataFrame(
        {"subject": [listed(names, 4) for names in subjects.values()], "message": list(subjects)}, dtype="str"
    )
    kind = rows["message"].str.replace(r"[\d,.\-–]+|\band\b|\s|s\b", "", regex=True).str[:40]
    repeats = kind.groupby(kind).cumcount()
    shown = max(30, min(int((repeats == 0).sum()), 40))
    if len(rows) > shown:
        rows = rows.loc[repeats.sort_values(kind="stable").index]
    fields = [Field("subject", "Subject"), Field("message", "Note")]
    return Tabulation(
        "Fallbacks, exclusions and caveats", rows, fields, limit=shown, place="page", sheet="Notes"
    )

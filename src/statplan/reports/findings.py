"""What the checks and the notes say: the items for review, what to fix, and the appendix of the rest."""

import pandas as pd

from statplan.notes import counted
from statplan.reports.exhibits import Block, Field, Prose, Section, Tabulation
from statplan.reports.formats import CODE, COUNT, MONEY, WHOLE, listed, words
from statplan.reports.results import Results

ROWS_OF_A_FAULT = 15  # on the page
ITEMS_FOR_REVIEW = 10
ACCEPTING = (
    "Largest first. To accept an item, add a [[gate.accept]] entry to statplan.toml, with its name (as "
    "note), its subject and your reason, and run again."
)


def to_review(run: Results, accepted: bool = False) -> pd.DataFrame:
    """The notes for review that are open, or else those that are accepted."""
    notes = run["notes"].reindex(columns=["subject", "message", "level", "amount", "name", "accepted"])
    chosen = notes[(notes["level"] == "review") & (notes["accepted"].notna() == accepted)]
    return chosen.assign(message=_spoken(chosen["message"]))


def for_review(run: Results) -> Section:
    items, accepted = to_review(run), to_review(run, accepted=True)
    fields = [
        Field("subject", "Subject"),
        Field("amount", "At stake", MONEY),
        Field("message", "What was found"),
    ]
    blocks: list[Block] = [
        Tabulation(
            "Items for review",
            items,
            [*fields, Field("name", "Name", CODE)],
            ACCEPTING,
            limit=ITEMS_FOR_REVIEW,
        ),
        Tabulation(
            "Items that were accepted",
            accepted,
            [*fields, Field("accepted", "Reason")],
            limit=ITEMS_FOR_REVIEW,
        ),
    ]
    said = [] if len(items) or run.failed else ["Nothing is open for review."]
    if warned := len(missed_checks(run)) - len(faults(run)):
        said.append(f"Checks that warned or were waived: {warned:,}. They are under Warnings and notes.")
    return Section("For review", [*blocks, Prose(" ".join(said)) if said else None])


def _spoken(messages: pd.Series) -> pd.Series:
    """Without the backquotes that mark a table's name in a terminal."""
    return messages.astype("str").str.replace(r"`([\w. ]+)`", r"\1", regex=True)


def missed_checks(run: Results) -> pd.DataFrame:
    checks = run["validation"]
    missed = checks[~checks["passed"].astype(bool)]
    return missed.assign(expectation=_spoken(missed["expectation"]), remedy=_spoken(missed["remedy"]))


def faults(run: Results) -> pd.DataFrame:
    missed = missed_checks(run)
    return missed[(missed["severity"] == "fail") & missed["waiver"].isna()]


ROW_FIELDS = (Field("file", "File", CODE), Field("line", "Line", WHOLE), Field("detail", "Found"))
FEWER_ENTRIES = "An entry that adds up several rows shows the line of the first. At most 1,000 are listed."


def what_to_fix(run: Results) -> Section:
    failed, rows = faults(run), run["validation_rows"]
    blocks: list[Block] = (
        [] if len(failed) else [Prose(run.manifest.error or "The run was stopped.", "fault")]
    )
    for fault in failed.itertuples():
        found = rows[(rows["table"] == fault.table) & (rows["check"] == fault.check)]
        fields = [column for column in ROW_FIELDS if found[column.name].notna().any()]
        title = f"{counted(fault.rows, 'row')} at fault" if fault.rows else "What was found"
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


def appendix(run: Results) -> Section:
    missed, rows = missed_checks(run), run["validation_rows"]
    warned = missed.drop(faults(run).index)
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
        _grouped(notes.drop([*to_review(run).index, *to_review(run, accepted=True).index])),
        run.tabulate("notes", place="workbook", keys=0),
    ]
    if warned.empty and notes.empty and not run.failed:
        blocks.append(Prose("None: the data passed every check, and no method needed a fallback."))
    return Section("Warnings and notes", blocks)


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

"""How the data were read, and how the result ties to them."""

from collections.abc import Iterator

from statplan.notes import counted
from statplan.readers.meaning.description import Meaning
from statplan.reports.exhibits import LISTED, Field, Prose, Section, Tabulation, with_values
from statplan.reports.formats import COUNT, DATE, MONEY, words
from statplan.reports.results import Results
from statplan.store.manifest import StepRecord
from statplan.tables.reconciliation import DIFFERENCES

DESCRIBED = ("triangles", "claims", "experience", "exposures", "size_of_loss", "class_experience")


def how_the_data_were_read(run: Results) -> Section:
    readings = {name: step for step in run.manifest.steps if step.files for name in step.outputs}
    lines = [" ".join(_described(run, table, readings[table])) for table in DESCRIBED if table in readings]
    return Section("How the data were read", [Prose(line) for line in (*lines, _tie(run)) if line])


def _described(run: Results, table: str, step: StepRecord) -> Iterator[str]:
    files = step.files[0]["file"] if len(step.files) == 1 else counted(len(step.files), "file")
    yield f"{words(table)}: {counted(step.outputs[table].rows)} from {files}."
    if table == "triangles":
        cells = run.manifest.artefact(table).read()
        segments, origins = counted(cells["segment"].nunique(), "segment"), cells["origin"]
        yield f"{segments}, with origins from {origins.min()} to {origins.max()}."
    yield from Meaning.model_validate(step.facts.get("meaning", {})).sentences()


def _tie(run: Results) -> str:
    rows = run["reconciliation"]
    if rows.empty:
        return ""
    if loose := int((rows["unexplained"] != 0).sum()):
        return f"The result does not tie to the source in {counted(loose, 'total')}; see Reconciliation."
    checks = run["validation"].set_index("check")["passed"]
    ledger = {True: " and the ledger", False: ", but not the ledger"}.get(checks.get("ties_to_ledger"), "")
    explained = [words(name).lower() for name in DIFFERENCES if rows[name].abs().max() >= 0.5]
    differences = f" The differences are explained: {', '.join(explained)}." if explained else ""
    restated = ""
    if "restatements" in run:
        restated = f" {counted(len(run['restatements']), 'cell')} of the last close's triangles changed."
    ties = "tables tie" if run.manifest.flow == "check" else "result ties"
    return f"The {ties} to the source{ledger}.{differences}{restated}"


def reconciliation(run: Results) -> Section:
    rows = run["reconciliation"]
    differences = [name for name in (*DIFFERENCES, "unexplained") if rows[name].abs().max() >= 0.005]
    amounts = [
        Field(name, words(name), COUNT) for name in ("source", *differences, "result", "ledger", "restated")
    ]
    segment = "Coverage" if run.manifest.flow == "territory" else "Segment"
    fields = with_values(
        rows, Field("table", "Table"), Field("segment", segment), Field("measure", "Measure"), *amounts
    )
    note = "The source and the differences add up to the result. For loss runs, the source is the latest one."
    ordered = rows.assign(measure=rows["measure"].map(words)).sort_values(
        "unexplained", key=abs, ascending=False, kind="stable"
    )
    tie = Tabulation(
        "From source to result", ordered, fields, note, keys=3, limit=2 * LISTED, source="reconciliation"
    )
    cell = [Field("segment", "Segment"), Field("origin", "Origin"), Field("valuation", "Valued at", DATE)]
    changes = [Field(name, words(name), MONEY) for name in ("before", "after", "change")]
    restated = Tabulation(
        "Restated since the last close",
        run["restatements"].sort_values("change", key=abs, ascending=False, kind="stable"),
        [*cell, Field("measure", "Measure"), *changes],
        "Largest change first.",
        keys=3,
        limit=LISTED,
        source="restatements",
    )
    return Section("Reconciliation", [tie, restated])

"""How every report closes: what a reader needs in order to trace or repeat the run."""

from collections.abc import Sequence

import pandas as pd

from statplan.notes import counted
from statplan.reports.exhibits import Body, Field, Method, Prose, Section, Tabulation
from statplan.reports.formats import CODE, COUNT, words
from statplan.reports.opening import bears_on, flat_settings
from statplan.reports.results import Results
from statplan.tables import OUTPUTS

FURTHER_CELLS = 100_000  # working tables can be vast, and a cell costs ten microseconds


def closing_sections(run: Results, body: Body, earlier: Sequence[Section]) -> list[Section]:
    sections = [_inputs(run), _settings(run, body), _judgments(run, body), _methods(run, body.methods)]
    tabulations = [
        block
        for section in [*earlier, *sections]
        for block in section.blocks
        if isinstance(block, Tabulation)
    ]
    covered = {tabulation.source for tabulation in tabulations if tabulation.place != "page"} | {
        *body.reshaped
    }
    further = [
        name for name in run.manifest.tables if name in OUTPUTS and name not in covered and name in run
    ]
    plain = [run.tabulate(name, place="workbook", cells=FURTHER_CELLS) for name in further]
    return [Section("Further tables", plain), *sections]


def _inputs(run: Results) -> Section:
    read = [{"table": table} | entry for table, entries in run.manifest.inputs.items() for entry in entries]
    files = Tabulation(
        "Input files",
        pd.DataFrame(read, columns=["table", "file", "bytes", "sha256"]),
        [
            Field("table", "Table"),
            Field("file", "File", CODE),
            Field("bytes", "Bytes", COUNT),
            Field("sha256", "SHA-256", CODE),
        ],
    )
    checks = run["validation"]
    passed = int(checks["passed"].sum())
    tally = Prose(
        f"The data passed {passed:,} of {counted(len(checks), 'check')}; the workbook lists each one."
    )
    earlier = [
        Prose(f"This run also read the results of the {flow} run {name}.")
        for flow, name in run.manifest.earlier_runs.items()
        if name
    ]
    listing = run.tabulate("validation", "Checks", place="workbook")
    return Section("Inputs", [files, *earlier, tally if len(checks) else None, listing])


def _settings(run: Results, body: Body) -> Section:
    manifest = run.manifest
    rows = pd.DataFrame(
        [row for row in flat_settings(manifest.settings) if bears_on(row[0], manifest, body)],
        columns=["key", "value"],
    )
    overridden = (
        f" Overridden for this run only: {'; '.join(manifest.overrides)}." if manifest.overrides else ""
    )
    fields = [Field("key", "Setting", CODE), Field("value", "Value", CODE)]
    note = f"Defaults are included; a setting that has no value is left out.{overridden}"
    return Section(
        "Settings", [Tabulation("Settings of this run", rows, fields, note, limit=120, sheet="Settings")]
    )


def _judgments(run: Results, body: Body) -> Section:
    made = [row for row in run.manifest.judgments if bears_on(row["setting"], run.manifest, body)]
    if not made:
        none = Prose("None: nothing was excluded, selected by hand or waived.")
        return Section("Judgments", [None if run.failed else none])
    fields = [Field("setting", "Setting", CODE), Field("judgment", "Judgment"), Field("reason", "Reason")]
    return Section(
        "Judgments", [Tabulation("Judgments and their reasons", pd.DataFrame(made), fields, limit=len(made))]
    )


def _methods(run: Results, methods: Sequence[Method]) -> Section:
    described = Tabulation(
        "Methods and their sources",
        pd.DataFrame(methods, columns=Method._fields),
        [Field("name", "Method"), Field("description", "What it does"), Field("source", "Source")],
    )
    steps = pd.DataFrame(
        [(step.title, words(step.status), (step.fingerprint or "")[:20]) for step in run.manifest.steps],
        columns=["step", "status", "fingerprint"],
    )
    versions = ", ".join(f"{name} {version}" for name, version in run.manifest.versions.items())
    fields = [Field("step", "Step"), Field("status", "Status"), Field("fingerprint", "Fingerprint", CODE)]
    note = "A fingerprint is a hash of the step's data, settings and code."
    listing = Tabulation("Steps of the run", steps, fields, note, place="workbook")
    return Section("Methods", [described, Prose(f"Software: {versions}."), listing])

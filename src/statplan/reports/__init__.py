"""report.html and exhibits.xlsx, written from a run's manifest and artefacts alone."""

from importlib import import_module

from statplan.reports.closing import closing_sections
from statplan.reports.exhibits import Body, Report
from statplan.reports.findings import appendix
from statplan.reports.opening import caution, headlines, opening_sections, verdict
from statplan.reports.page import write_page
from statplan.reports.reading import reconciliation
from statplan.reports.results import Results
from statplan.reports.workbook import write_workbook
from statplan.store.files import atomic
from statplan.store.manifest import Manifest

TITLES = {
    "check": "Data check",
    "territory": "Territory review",
    "excess": "Excess development study",
    "reserve": "Reserve close",
    "backtest": "Back-test of reserving methods",
    "rating": "Rating studies",
}
# Each has a package of its name here, whose report.py defines describe(run: Results) -> Body.
FLOWS_WITH_EXHIBITS = TITLES.keys() - {"check"}


def compose(run: Results) -> Report:
    """The answer and what bears on it; then the flow's exhibits; then the record of how they were made."""
    flow = run.manifest.flow
    if flow in FLOWS_WITH_EXHIBITS and not run.failed:
        body = import_module(f"{__name__}.{flow}.report").describe(run)
    else:
        body = Body(verdict(run))
    sections = [*opening_sections(run, body), *body.sections, reconciliation(run), appendix(run)]
    sections += closing_sections(run, body, sections)
    return Report(TITLES.get(flow, flow), run.manifest, body.answer + caution(run), headlines(run), sections)


def write_reports(manifest: Manifest) -> None:
    report = compose(Results(manifest))
    with atomic(manifest.folder / "report.html") as draft:
        write_page(report, draft)
    with atomic(manifest.folder / "exhibits.xlsx") as draft:
        write_workbook(report, draft)

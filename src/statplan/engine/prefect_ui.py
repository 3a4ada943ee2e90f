"""What Prefect's UI shows of a run that has ended: one summary, and its tables."""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any, cast

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.logging.loggers import PrefectLogAdapter

from statplan.database import connect
from statplan.notes import FORMATS, counted
from statplan.readers.reading import Rejection
from statplan.review import review_notes
from statplan.store.manifest import Manifest

TABLES = {
    "validation": "Checks",
    "validation_rows": "Rows that failed a check",
    "rejected": "Cells that could not be read",
    "notes": "Notes",
}
TO_MEND = ("rejected", "validation_rows")
IN_A_TABLE, IN_THE_SUMMARY = 200, 20  # rows


def one_line(text: object) -> str:
    """For a state's message, which Prefect logs with each line break written as \\n."""
    return " ".join(str(text).split())


def as_text(value: object) -> str:
    """Markdown that shows `value` as it is. A word joiner keeps an address from becoming a link."""
    text = re.sub(r"[\\`*_\[\]<>|~&#$]", r"\\\g<0>", one_line("" if value is None else value))
    text = re.sub(r"^(\d*)([-+=.)])(?!\d)", r"\1\\\2", text)
    return re.sub(r"(?i)(:(?=//)|www(?=\.)|@)", "\\1\u2060", text)


def show_outcome(run: Manifest, what_next: str) -> None:
    """The same summary goes to the log, which the run's page opens on, and to its artifacts."""
    published = run.status == "published"
    title = f"Published as run {run.id}" if published else f"Run {run.id} published nothing"
    parts = _results(run) if published else _faults(run)
    closing = [what_next, f"Report: {run.folder / 'report.html'}"]
    plain, markdown = [title], [f"## {as_text(title)}"]
    for heading, lines in [*parts, ("", closing)]:
        plain.append("\n".join([heading, *(f"  {line}" for line in lines)] if heading else lines))
        if heading:
            markdown += [f"### {heading}", "\n".join(f"- {as_text(line)}" for line in lines)]
        else:
            markdown += [as_text(line) for line in lines if line.strip()]
    logger = cast(PrefectLogAdapter, get_run_logger()).getChild("summary")
    logger.setLevel(logging.INFO)  # `serve` quietens the rest of the run's log
    logger.log(logging.INFO if published else logging.ERROR, "\n\n".join(plain))
    for name, heading in TABLES.items():
        if (artefact := run.tables.get(name)) and artefact.rows:
            cut = f" (the first {IN_A_TABLE} of {artefact.rows:,})" if artefact.rows > IN_A_TABLE else ""
            table = _table(*_rows(run, name, IN_A_TABLE))
            create_markdown_artifact(table, _key(run, name), f"{heading}{cut}, run {run.id}")
    create_markdown_artifact("\n\n".join(markdown), _key(run, "summary"), title)


def _results(run: Manifest) -> list[tuple[str, list[str]]]:
    review = [
        f"{note.subject}: {note.message}" + ("" if note.amount is None else f" ({note.amount:,.0f} at stake)")
        for note in review_notes(run)
        if note.is_open
    ]
    figures = [
        f"{label}: {'none' if value is None else format(value, FORMATS[unit])}"
        for label, value, unit, *_ in _rows(run, "summary", IN_A_TABLE)[1]
    ]
    heading = f"{counted(len(review), 'item')} for review before signing"
    return [
        (heading, _first(review, len(review))) if review else ("", ["No item needs review."]),
        (f"Results as of {run.as_of}" if run.as_of else "Results", figures),
    ]


def _faults(run: Manifest) -> list[tuple[str, list[str]]]:
    parts = [("", str(run.error).splitlines())]
    for name in TO_MEND:
        if (artefact := run.tables.get(name)) and artefact.rows:
            columns, rows = _rows(run, name, IN_THE_SUMMARY)
            lines = [_to_mend(name, dict(zip(columns, row, strict=True))) for row in rows]
            parts.append((TABLES[name], _first(lines, artefact.rows)))
    return parts


def _to_mend(table: str, row: dict[str, Any]) -> str:
    if table == "rejected":
        return str(Rejection(**row))
    place = (row["file"] or row["table"]) + (f", line {row['line']:,}" if row["line"] else "")
    return one_line(f"{place}: {row['detail']} (check {row['check']})")


def _first(lines: Iterable[str], count: int) -> list[str]:
    more = [f"… and {count - IN_THE_SUMMARY:,} more"] if count > IN_THE_SUMMARY else []
    return list(lines)[:IN_THE_SUMMARY] + more


def _rows(run: Manifest, table: str, most: int) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Failed checks come first, and so do the rows of the checks that stop a run."""
    query = f"from {run.tables[table].scan(numbered=True)}"
    order = "passed, " if table == "validation" else ""
    if table == "validation_rows" and "validation" in run.tables:
        stopping = (
            f'select ("table", "check") from {run.tables["validation"].scan()} where severity = \'fail\''
        )
        order = f'("table", "check") not in ({stopping}), '
    with connect() as db:
        rows = db.sql(
            f"select * exclude (file_row_number) {query} order by {order}file_row_number limit {most}"
        )
        return rows.columns, rows.fetchall()


def _table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(cells: Iterable[Any]) -> str:
        shown = (f"{cell:,.0f}" if isinstance(cell, float) else cell for cell in cells)
        return f"| {' | '.join(map(as_text, shown))} |"

    return "\n".join([line(columns), "|" + " --- |" * len(columns), *map(line, rows)])


def _key(run: Manifest, table: str) -> str:
    return re.sub(r"[^a-z0-9]", "-", f"{run.flow}-{table}".lower())

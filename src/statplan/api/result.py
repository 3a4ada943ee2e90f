"""What the Python functions return."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from html import escape
from pathlib import Path

import pandas as pd

from statplan.errors import StatplanError, suggest
from statplan.notes import Note
from statplan.reports.formats import UNITS
from statplan.store.manifest import Manifest
from statplan.tables import OUTPUTS

# The table that answers each flow's question, and the columns of it to show.
ANSWERS = {
    "reserves": ["segment", "origin", "paid", "incurred", "ultimate", "ibnr", "reserve", "discounted"],
    "town_index": ["town", "exposure", "final_index", "territory", "relativity"],
    "excess_development": ["segment", "retention", "age_from", "age_to", "observed", "fitted", "to_ultimate"],
}
FACTORS = ("final_index", "relativity", "observed", "fitted", "to_ultimate")
SHOWN_ROWS = 20
SHOWN_NOTES = 5


class NoSuchTable(StatplanError, KeyError):
    __str__ = StatplanError.__str__  # a KeyError would put the message in quotes


class Tables(dict[str, pd.DataFrame]):
    def __missing__(self, name: str) -> pd.DataFrame:
        raise NoSuchTable(f'This result has no table "{name}". {suggest(str(name), self)}')


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    title: str
    as_of: date | None
    tables: dict[str, pd.DataFrame]  # as docs/tables.md gives them
    notes: list[Note]
    run: str | None = None  # these two, only for a run that was published in a workspace
    report: Path | None = None

    @classmethod
    def of(cls, title: str, run: Manifest, published: bool, reword: Callable[[str], str] = str) -> "Result":
        tables = Tables({name: run.read(name) for name in run.tables if name in OUTPUTS})
        tables["notes"]["message"] = tables["notes"]["message"].map(reword)
        fields = tables["notes"][["subject", "message", "level", "amount", "name"]].astype(object)
        notes = [Note(*row) for row in fields.where(fields.notna(), None).itertuples(index=False)]
        kept = (run.id, run.folder / "report.html") if published else (None, None)
        return cls(title, run.as_of, tables, notes, *kept)

    def __repr__(self) -> str:
        parts = [self._heading(), *self._warnings()]
        parts += [rows.to_string(index=False, max_rows=SHOWN_ROWS) for rows in self._shown()]
        return "\n\n".join([*parts, *self._contents()])

    def _repr_html_(self) -> str:
        parts = [f"<h3>{escape(self._heading())}</h3>"]
        parts += [f"<p><strong>{escape(line)}</strong></p>" for line in self._warnings()]
        parts += [
            rows.to_html(index=False, max_rows=SHOWN_ROWS, border=0, col_space=90) for rows in self._shown()
        ]
        parts += [f"<p>{escape(line)}</p>" for line in self._contents()]
        return "\n".join(parts)

    def _heading(self) -> str:
        return f"{self.title} as of {self.as_of}" if self.as_of else self.title

    def _warnings(self) -> list[str]:
        checks = self.tables.get("validation")
        failed = [] if checks is None else checks[~checks["passed"]].itertuples()
        accepted = set(self.tables["notes"].dropna(subset="accepted").set_index(["subject", "message"]).index)
        lines = [
            f"{'Accepted' if tuple(note) in accepted else 'For review'}: {_said(note)}"
            for note in self.notes
            if note.level == "review"
        ]
        return lines + [f"A check of {row.table} failed. Expected: {row.expectation}" for row in failed]

    def _shown(self) -> list[pd.DataFrame]:
        figures = [(row.label, UNITS[row.unit](row.value)) for row in self.tables["summary"].itertuples()]
        shown = [pd.DataFrame(figures, columns=["figure", "value"])] if figures else []
        if name := next((name for name in ANSWERS if name in self.tables), None):
            rows = self.tables[name][ANSWERS[name]].dropna(axis=1, how="all")
            if "observed" in rows:  # the curves run on for decades after the data
                rows = rows.dropna(subset="observed")
            shown.append(rows.apply(_formatted))
        return shown

    def _contents(self) -> list[str]:
        others = [note for note in self.notes if note.level != "review"]
        lines = [f"Note: {_said(note)}" for note in others[:SHOWN_NOTES]]
        if len(others) > SHOWN_NOTES:
            lines.append(f"{len(others) - SHOWN_NOTES:,} more notes are in .notes.")
        lines.append(f".tables has: {', '.join(sorted(self.tables))}.")
        return [*lines, f"Report: {self.report}"] if self.report else lines


def _said(note: Note) -> str:
    return note.message if note.message.startswith(note.subject) else f"{note.subject}: {note.message}"


def _formatted(column: pd.Series) -> pd.Series:
    if column.dtype != float:
        return column
    style = ",.3f" if column.name in FACTORS else "z,.0f"
    return column.map(lambda value: "" if pd.isna(value) else format(value, style))

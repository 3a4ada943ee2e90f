"""The notes that a person must look at before signing: their order, and their acceptance."""

import json
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from statplan.database import connect
from statplan.notes import Level, Note
from statplan.settings.run import Acceptance
from statplan.store.manifest import Manifest


class NoteRow(NamedTuple):
    """A row of the `notes` table."""

    step: str
    subject: str
    message: str
    level: Level
    amount: float | None
    name: str | None
    accepted: str | None  # the reason

    @property
    def is_open(self) -> bool:
        return self.level == "review" and not self.accepted


def ranked(
    made: Iterable[tuple[str, Note]], acceptances: Sequence[Acceptance], as_of: date | None
) -> list[NoteRow]:
    """Each step's notes: open ones for review, largest first; then accepted ones; then the rest as made."""
    rows: dict[tuple[str, str, str], NoteRow] = {}
    for step, note in made:
        reason = next((each.reason for each in acceptances if _accepts(each, note, as_of)), None)
        # Two steps may find the same thing, and it need be reviewed only once.
        rows.setdefault((step if note.level == "info" else "", *note), NoteRow(step, *note.record, reason))
    review = [row for row in rows.values() if row.level == "review"]
    review.sort(key=lambda row: (not row.is_open, -(row.amount or 0)))
    return review + [row for row in rows.values() if row.level == "info"]


def _accepts(acceptance: Acceptance, note: Note, as_of: date | None) -> bool:
    return (
        note.level == "review"
        and acceptance.note == note.name
        and acceptance.subject in (None, note.subject)
        and acceptance.as_of in (None, as_of)
        and (acceptance.up_to is None or (note.amount or 0) <= acceptance.up_to)
    )


def review_notes(run: Manifest) -> list[NoteRow]:
    """A run's notes for review, accepted or not, in order. Release 0.1.0 made none."""
    if "notes" not in run.tables:
        return []
    with connect() as db:
        notes = db.sql(f"from {run.artefact('notes').scan()}")
        if "level" not in notes.columns:
            return []
        rows = notes.filter("level = 'review'").select(*NoteRow._fields).fetchall()
    return [NoteRow(*row) for row in rows]


def acceptance_text(note: NoteRow, as_of: date | None) -> str:
    """What to paste into statplan.toml. It does not load until the reason is filled in."""
    name, subject = (json.dumps(text, ensure_ascii=False) for text in (note.name, note.subject))
    lines = ["[[gate.accept]]", f"note = {name}", f"subject = {subject}"]
    return "\n".join([*lines, *([f"as_of = {as_of}"] if as_of else []), 'reason = ""  # say why'])

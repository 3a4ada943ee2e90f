"""The excess methods take one segment at a time. This takes tables apart for them, and stacks the results."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from statplan.engine.work import Work
from statplan.errors import SettingsError, suggest
from statplan.excess.pattern import ExcessPattern
from statplan.store.artefacts import Artefact
from statplan.tables import TABLES


class SegmentTables:
    """Gathers each segment's part of some registered tables, and saves them in the order of their keys."""

    def __init__(self, *names: str) -> None:
        self.parts: dict[str, list[pd.DataFrame]] = {name: [] for name in names}

    def add(self, name: str, segment: str, rows: pd.DataFrame) -> None:
        if len(rows):
            self.parts[name].append(rows.assign(segment=segment))

    def stacked(self, name: str) -> pd.DataFrame:
        parts = self.parts[name]
        return pd.concat(parts).sort_values(list(TABLES[name].key)) if parts else pd.DataFrame()

    def save(self, work: Work) -> None:
        for name in self.parts:
            work.save(name, self.stacked(name))


def by_segment(work: Work, table: Artefact | None) -> dict[str, pd.DataFrame]:
    """A table's rows for each segment. Any other segment has none."""
    if table is None:
        return defaultdict(pd.DataFrame)
    rows = work.read(table)
    return defaultdict(lambda: rows[:0], iter(rows.groupby("segment")))


def patterns_in(work: Work, curves: Artefact) -> Iterator[tuple[str, ExcessPattern]]:
    return ((segment, ExcessPattern.from_frame(rows)) for segment, rows in by_segment(work, curves).items())


def limit_mixes(work: Work, occurrences: Artefact | None) -> dict[str, pd.DataFrame]:
    """Each segment's occurrences by origin and policy limit."""
    mixes = (
        work.query("occurrence_limit_mix", occurrences=occurrences).df().groupby("segment")
        if occurrences
        else []
    )
    return defaultdict(pd.DataFrame, iter(mixes))


def check_segments(settings: dict[str, list], segments: list[str]) -> None:
    """A judgment that names no segment of the data would silently do nothing."""
    for key, entries in settings.items():
        for entry in entries:
            if entry.segment is not None and entry.segment not in segments:
                raise SettingsError(
                    f'{key}: no segment is called "{entry.segment}". {suggest(entry.segment, segments)}'
                )

"""A run's tables and settings, as its report reads them."""

from functools import cached_property
from typing import Any

import pandas as pd

from statplan.database import connect
from statplan.errors import WorkspaceError
from statplan.reports.exhibits import Field, Tabulation
from statplan.reports.formats import DATE, MONEY, NUMBER, TEXT, WHOLE, Format, words
from statplan.store.manifest import MANIFEST, Manifest
from statplan.tables import TABLES

KINDS = {"integer": WHOLE, "number": NUMBER, "money": MONEY, "date": DATE, "period_end": DATE}


class Results:
    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.failed = manifest.status == "failed"
        self._artefacts = {name: made for step in manifest.steps for name, made in step.outputs.items()}
        self._artefacts |= manifest.tables
        self._frames: dict[str, pd.DataFrame] = {}
        self._db = connect()

    def __contains__(self, table: str) -> bool:
        """Whether the run made this table, with at least one row."""
        return table in self._artefacts and self._artefacts[table].rows > 0

    def __getitem__(self, table: str) -> pd.DataFrame:
        """A whole table. A registered one that the run did not make has its columns and no rows."""
        if table not in self._frames:
            if table in self._artefacts:
                query = f"from {self._artefacts[table].scan()}"
            else:
                columns = (f'null::{column.sql_type} as "{column.name}"' for column in TABLES[table].columns)
                query = f"select {', '.join(columns)} limit 0"
            self._frames[table] = self._db.execute(query).df()
        return self._frames[table].copy(deep=False)

    def setting(self, key: str, default: Any = None) -> Any:
        """By its dotted name: "reserve.discount.rate"."""
        value: Any = self.manifest.settings
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return default if value is None else value

    @cached_property
    def previous(self) -> "Results | None":
        """The run that this one is compared with, if it is still in the workspace."""
        if not self.manifest.previous:
            return None
        folder = self.manifest.folder.with_name(self.manifest.previous)
        try:
            earlier = Results(Manifest.load(folder)) if (folder / MANIFEST).exists() else None
        except WorkspaceError:
            return None
        return earlier

    def earlier(self, table: str) -> pd.DataFrame | None:
        """The previous run's table, if it made one and the file is sound."""
        if self.previous and table in self.previous and not self.previous.manifest.tables[table].fault():
            return self.previous[table]
        return None

    def tabulate(
        self, table: str, title: str = "", formats: dict[str, Format] | None = None, **options: Any
    ) -> Tabulation:
        """A registered table as it stands, with headings and formats from the registry."""
        declared, rows = TABLES[table], self[table]
        styles = {column.name: KINDS.get(column.kind, TEXT) for column in declared.columns} | (formats or {})
        fields = [Field(name, words(name), styles.get(name, TEXT)) for name in rows.columns]
        options.setdefault("note", f"One row is {declared.row}.")
        options.setdefault("keys", min(len(declared.key), 3))
        return Tabulation(title or words(table), rows, fields, source=table, **options)

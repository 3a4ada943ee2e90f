"""Read a table as the product does, from files given as text or bytes."""

import io
import tomllib
from dataclasses import dataclass

import openpyxl
import pandas as pd
import pytest

from statplan.database import connect, file_pattern
from statplan.errors import StatplanError
from statplan.readers.files import find_files
from statplan.readers.reading import Reading
from statplan.readers.table import read_table
from statplan.settings import Settings
from statplan.tables import INPUTS

DB = connect(threads=1)


@dataclass
class Read:
    frame: pd.DataFrame
    reading: Reading

    def __getitem__(self, names):
        """A column as a list, or several as a list of tuples; a blank is None."""
        values = self.frame.astype(object).where(self.frame.notna(), None)
        for name in self.frame.select_dtypes("datetime"):
            values[name] = [None if day is None else f"{day:%Y-%m-%d}" for day in values[name]]
        if isinstance(names, str):
            return values[names].tolist()
        return list(values[list(names)].itertuples(index=False, name=None))

    @property
    def notes(self):
        return "\n".join(note.message for note in self.reading.notes)

    @property
    def account(self):
        return self.reading.files[0]


def read(folder, table, files=None, settings="", allow_refusal=False, share=None, timing=None):
    """`files` is one file's content, or {name: content}; `settings` are the keys under [inputs.<table>]."""
    files = {} if files is None else files if isinstance(files, dict) else {f"{table}.csv": files}
    for name, content in files.items():
        (folder / "inputs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "inputs" / name).write_bytes(content.encode() if isinstance(content, str) else content)
    source = Settings.model_validate(tomllib.loads(f"[inputs.{table}]\n{settings}")).source(table)
    target = folder / "table.parquet"
    paths = find_files(folder, INPUTS[table], source)
    reading = read_table(DB, INPUTS[table], paths, source, folder, target, share, timing)
    if reading.refusal and not allow_refusal:
        raise StatplanError(reading.refusal)
    return Read(DB.read_parquet(file_pattern(target)).df(), reading)


def refusal(*arguments, **options):
    """The message with which reading stops."""
    with pytest.raises(StatplanError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def remedies(*arguments, **options):
    """The settings that a refusal offers, each as it would be pasted."""
    with pytest.raises(StatplanError) as caught:
        read(*arguments, **options)
    question = caught.value.args[0]
    assert all(line in question for choice in question.choices for line in choice.setting.splitlines())
    return [choice.setting + "\n" for choice in question.choices]


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book

"""Files that lie beside a table's own and look like another version of it, but are not read."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from statplan.errors import InputError
from statplan.notes import Note, listed
from statplan.readers.files import could_be_table, files_at
from statplan.settings.inputs import Source
from statplan.tables import INPUTS

# What browsers, file managers, synced folders and people add to the name of a second copy.
COPY_MARKS = re.compile(
    r"^copy of |\s*\((\d{1,2}|[^)]*copy[^)]*)\)"
    r"|[ _-]+(copy( \d+)?|v\d+|new|old|final|latest|revised|corrected|updated)\b"
)


def stray_notes(
    workspace: Path, table: str, read: Sequence[Path], sources: Mapping[str, Source]
) -> Iterator[Note]:
    strays = {stray for file in read for stray in _copies_beside(file)}
    if not (table in sources and sources[table].path):
        strays |= set(_nearly_named(workspace / "inputs", table))
    claimed = {*read, *(parent for file in read for parent in file.parents), *_named_in(workspace, sources)}
    if names := sorted(_shown(stray, workspace) for stray in strays - claimed):
        used = f"only {listed((_shown(file, workspace) for file in read), 3)}" if read else "no file"
        yield Note(
            table,
            f"Not read: {listed(names)}. For {table} the run used {used}, so any newer or further rows are "
            f"missing from the result. Put the right data in the file that is read, or name the files in "
            f"inputs.{table}.path. Move the others out of the folder.",
            level="review",
            name="unread_file",
        )


def _stem(path: Path) -> str:
    return path.name.partition(".")[0].lower()


def _copies_beside(file: Path) -> Iterator[Path]:
    own = COPY_MARKS.sub("", _stem(file))
    for other in file.parent.glob("*"):
        if could_be_table(other) and _stem(other) != _stem(file) and COPY_MARKS.sub("", _stem(other)) == own:
            yield other


def _nearly_named(inputs: Path, table: str) -> Iterator[Path]:
    """As triangles_2025.csv is. An entry belongs to the table with the longest name that begins it."""
    for entry in filter(could_be_table, inputs.glob("*")):
        name = re.sub(r"[ -]", "_", _stem(entry).removeprefix("copy of "))
        owners = [other for other in INPUTS if re.match(rf"{other}(?![a-z])", name)]
        exact = re.sub(r"[ -]", "_", _stem(entry)) == table
        if owners and max(owners, key=len) == table and not exact:
            yield entry


def _named_in(workspace: Path, sources: Mapping[str, Source]) -> Iterator[Path]:
    """The files that the settings give to some table, and their folders."""
    for source in sources.values():
        for given in (source.path, source.join and source.join.path):
            with suppress(InputError):  # the flow that reads that table says so
                for file in files_at(workspace, given, "") if given else ():
                    yield from (file, *file.parents)


def _shown(path: Path, workspace: Path) -> str:
    return (path.relative_to(workspace) if path.is_relative_to(workspace) else path).as_posix()

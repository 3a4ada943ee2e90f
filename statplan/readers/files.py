"""Which files hold a table."""

from glob import glob
from pathlib import Path

from statplan.errors import InputError
from statplan.settings.inputs import Source
from statplan.tables.schema import Table


def find_files(workspace: Path, table: Table, source: Source) -> list[Path]:
    """The table's files, in order of name; none when the table is not supplied."""
    if source.path is None:
        inputs = workspace / "inputs"
        found = [*inputs.glob(f"{table.name}.*"), *inputs.glob(f"{table.name}/*")]
        return sorted(path for path in found if path.is_file() and path.suffix != ".geojson")
    for path in (workspace / source.path, workspace / "inputs" / source.path):
        found = [path] if path.is_file() else [*path.glob("*")] or [*map(Path, glob(str(path)))]  # noqa: PTH207
        if found:
            return sorted(found)
    raise InputError(f'inputs.{table.name}.path: nothing is at "{source.path}".')

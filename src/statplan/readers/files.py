"""Which files hold a table."""

from glob import glob
from pathlib import Path

from statplan.errors import InputError, suggest
from statplan.readers.plan_files import plan_file
from statplan.settings.inputs import Source
from statplan.tables.schema import Table

NOT_TABLES = {".geojson", ".md", ".pdf", ".doc", ".docx", ".bak", ".tmp", ".part", ".crdownload"}
MAP_FILES = {".gpkg", ".shp", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd"}
SYSTEM_FILES = {"thumbs.db", "desktop.ini", "readme", "readme.txt"}


def find_files(workspace: Path, table: Table, source: Source) -> list[Path]:
    """The table's files, then those that it joins; none when the table is not supplied."""
    if source.path is None:
        entries = [entry for entry in (workspace / "inputs").glob("*") if _is_named(entry, table)]
        found = [
            path for entry in sorted(entries) for path in files_within(entry) if not _is_template(path, table)
        ]
    else:
        found = files_at(workspace, source.path, f"inputs.{table.name}.path")
    if found and (plan := plan_file(workspace, source, f"inputs.{table.name}")):
        found = [*(path for path in found if path != plan), plan]  # a change to it must be seen
    if found and source.join:
        joined = files_at(workspace, source.join.path, f"inputs.{table.name}.join.path")
        return [path for path in found if path not in joined] + joined
    return found


def files_at(workspace: Path, paths: str | list[str], key: str) -> list[Path]:
    found = []
    for text in [paths] if isinstance(paths, str) else paths:
        wanted = Path(text.replace("\\", "/")).expanduser()
        if not (here := text and (_matching(workspace, wanted) or _matching(workspace / "inputs", wanted))):
            beside = [path.name for path in (workspace / wanted).parent.glob("*")]
            beside += [path.name for path in (workspace / "inputs").glob("*")]
            raise InputError(f'{key}: there is no file at "{text}". {suggest(wanted.name, set(beside))}')
        found += here
    return list(dict.fromkeys(found))


def could_be_table(path: Path) -> bool:
    """Not a lock file, a hidden file, a map or a document that lies among the data."""
    name, suffix = path.name.lower(), path.suffix.lower()
    of_shapefile = suffix == ".dbf" and any(path.with_suffix(one).exists() for one in (".shp", ".SHP"))
    if suffix in MAP_FILES or of_shapefile or name.endswith(".shp.xml"):
        return False
    return not (name.startswith((".", "~")) or name in SYSTEM_FILES or suffix in NOT_TABLES)


def template_text(table: Table) -> str:
    return ",".join(table.names) + "\n"


def _matching(folder: Path, wanted: Path) -> list[Path]:
    if (folder / wanted).is_file():
        return [folder / wanted]
    if (folder / wanted).is_dir():
        return files_within(folder / wanted)
    matches = glob(str(wanted), root_dir=folder, recursive=True)  # noqa: PTH207 (Path.glob refuses a root)
    return [path for match in sorted(matches) for path in files_within(folder / match)]


def files_within(entry: Path) -> list[Path]:
    if entry.is_dir() and not entry.name.startswith("."):
        return [path for inner in sorted(entry.iterdir()) for path in files_within(inner)]
    return [entry] if entry.is_file() and could_be_table(entry) else []


def _is_named(entry: Path, table: Table) -> bool:
    return entry.name.partition(".")[0].lower().replace(" ", "_").replace("-", "_") == table.name


def _is_template(path: Path, table: Table) -> bool:
    """A line of our own headers and no more, as `statplan init` writes."""
    if path.stat().st_size > 1000:
        return False
    try:
        headers = path.read_bytes().decode("utf-8-sig", errors="replace").strip().split(",")
    except PermissionError:
        return False  # the step that reads it waits for a lock, and explains one that stays
    return set(headers) <= set(table.names) and len(headers) > 1

"""One run as a workspace of its own, in a zip file, for an auditor."""

import hashlib
import json
import zipfile
from collections.abc import Iterator, Sequence
from copy import deepcopy
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from statplan.errors import WorkspaceError
from statplan.reference import toml_value
from statplan.store.files import atomic, hash_file
from statplan.store.manifest import Manifest
from statplan.store.queries import refuse_to_write
from statplan.store.sources import SourceFile, find_source, missing_sources, sources_of
from statplan.store.upkeep import artefacts_of, require_sound
from statplan.store.workspace import BUNDLE_CONTENTS, SETTINGS_FILE, Workspace

README = """\
This folder is a statplan workspace that holds one run.

Run         {run.id}
Valued at   {as_of}
Started by  {started_by}
Approval    {approval}
{earlier}
The report is runs/{run.id}/report.html, and exhibits.xlsx lies beside it.
statplan.toml has every setting that the run used, with its overrides applied.
requirements.txt has the versions of statplan and its libraries that made it.

To check it, install statplan and run this in the folder:

    statplan verify --recompute

That checks every file against its hash, computes the run again from the tables that it
read in, and compares the results. To start from the source files instead:

    {rerun}
    statplan diff {run.id} ID-OF-THE-NEW-RUN

Source files, with their SHA-256 hashes:

{sources}
"""


def write_bundle(
    workspace: Workspace, run: Manifest, target: Path, archives: Sequence[Path], without_sources: bool
) -> list[str]:
    """Returns the source files that could not be found. The workspace is only read."""
    if run.status != "published":
        raise WorkspaceError(f"Run {run.id} was not published, so it has no results to bundle.")
    if target.suffix.lower() != ".zip":
        raise WorkspaceError(f"{target} should end in .zip.")
    refuse_to_write(workspace, [str(target)])
    earlier = [workspace.run(name) for name in run.earlier_runs.values() if name]
    require_sound(workspace, [run, *earlier], "no bundle was written")
    found = {source: find_source(workspace, source, archives) for source in sources_of(run)}
    missing = [source.label for source, path in found.items() if not path]
    waived = [a.sources_missing for a in workspace.approvals() if a.run == run.id]
    if not without_sources and set(missing).difference(*waived):
        raise missing_sources(run, missing, "No bundle was written.")

    files = {_place(source): path for source, path in found.items() if path}
    for each in (run, *earlier):
        files |= {path.relative_to(workspace.root).as_posix(): path for path in _records(workspace, each)}
        for source in sources_of(each):  # those that cannot be found under their own names
            stored = workspace.sources_folder / source.sha256
            if stored.exists() and not (source in found and _place(source) == source.label):
                files[stored.relative_to(workspace.root).as_posix()] = stored
    for approval in workspace.approvals():
        if approval.supersedes == run.id:
            files[f"approvals/{approval.file_name}"] = workspace.approvals_folder / approval.file_name
    texts = {
        SETTINGS_FILE: _settings(run, list(found)),
        "requirements.txt": _requirements(run),
        "README.txt": _readme(workspace, run, earlier, missing),
    }
    hashes = {name: hash_file(path) for name, path in files.items()}
    hashes |= {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}
    texts[BUNDLE_CONTENTS] = json.dumps({"run": run.id, "files": dict(sorted(hashes.items()))}, indent=1)
    with (
        atomic(target) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for name, text in texts.items():
            archive.writestr(name, text)
        for name, path in sorted(files.items()):
            archive.write(path, name)
    return missing


def _records(workspace: Workspace, run: Manifest) -> Iterator[Path]:
    """A run's papers, stored steps and approvals."""
    folders = {run.folder, *(artefact.path.parent for artefact in artefacts_of(run))}
    folders |= {workspace.store.folder / step.folder for step in run.steps if step.folder}
    for folder in folders:
        yield from (path for path in folder.rglob("[!.]*") if path.is_file())
    for approval in workspace.approvals():
        if approval.run == run.id:
            yield workspace.approvals_folder / approval.file_name


def _place(source: SourceFile) -> str:
    """Where a source file goes in the bundle. One from outside the workspace is brought in."""
    label = PurePosixPath(source.label)
    if label.is_absolute() or PureWindowsPath(source.label).drive or ".." in label.parts:
        return f"inputs/elsewhere/{source.sha256[:12]}/{label.name}"
    return source.label


def _settings(run: Manifest, sources: Sequence[SourceFile]) -> str:
    """The stored settings as TOML, with each input's path leading to its files in the bundle."""
    settings = deepcopy(run.settings)
    places = {source.label: _place(source) for source in sources}
    for table, given in settings.get("inputs", {}).items():
        files = [places[entry["file"]] for entry in run.inputs.get(table, ())]
        if files and (join := given.get("join")):
            patterns = [join["path"]] if isinstance(join["path"], str) else join["path"]
            names = [PureWindowsPath(pattern).name for pattern in patterns]
            joined = [file for file in files if any(fnmatch(PurePosixPath(file).name, n) for n in names)]
            join["path"] = joined or files[-1:]
            files = [file for file in files if file not in join["path"]]
        if files and given.get("path"):
            given["path"] = files
    settings.get("engine", {}).pop("cluster", None)
    return f"# Every setting of run {run.id}, defaults too.\n" + "".join(_toml(_without_none(settings)))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def _toml(table: dict[str, Any], path: str = "") -> Iterator[str]:
    sections = {key: value for key, value in table.items() if isinstance(value, dict) and value}
    for key, value in table.items():
        if key not in sections:
            yield toml_value({key: value})[2:-2] + "\n"
    for key, value in sections.items():
        inner = path + (key if key.isascii() and key.isidentifier() else toml_value(key))
        yield f"\n[{inner}]\n"
        yield from _toml(value, f"{inner}.")


def _requirements(run: Manifest) -> str:
    """Python's version and statplan's commit are not packages, and so are comments."""
    return "".join(
        f"# {name}: {version}\n" if name == "python" or " " in name else f"{name}=={version}\n"
        for name, version in run.versions.items()
    )


def _readme(workspace: Workspace, run: Manifest, earlier: Sequence[Manifest], missing: Sequence[str]) -> str:
    events = [
        f"{'approved' if a.run == run.id else f'superseded by run {a.run}, approved'} "
        f"by {a.by} on {a.at:%Y-%m-%d}: {a.reason}"
        for a in workspace.approvals()
        if run.id in (a.run, a.supersedes)
    ]
    sources = [
        f"{source.sha256}  "
        + (f"{source.label} (NOT INCLUDED: no copy was found)" if source.label in missing else _place(source))
        + (f" (read from {source.label})" if _place(source) != source.label else "")
        for source in sources_of(run)
    ]
    return README.format(
        run=run,
        as_of=run.as_of or "no date",
        started_by=run.started_by or "not recorded",
        approval="\n            ".join(events) or "not approved",
        earlier="".join(f"Starts from {each.id}, valued at {each.as_of}\n" for each in earlier),
        rerun=f"statplan run {run.flow} --direct" + (f" --as-of {run.as_of}" if run.as_of else ""),
        sources="\n".join(sources),
    )

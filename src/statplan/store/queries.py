"""A user's SQL: which tables it reads, and whether it would write where only statplan may."""

import re
from collections.abc import Iterator
from pathlib import Path

import duckdb

from statplan.database import connect
from statplan.errors import WorkspaceError
from statplan.store.sources import sources_of
from statplan.store.workspace import SETTINGS_FILE, Workspace

PROTECTED = ("inputs", "artefacts", "runs", "approvals", "sources", "expectations", SETTINGS_FILE)
ATTACH_WORDS = ("database", "if", "not", "exists", "or", "replace")
# DuckDB's settings and functions that name a place for it to write.
WRITING_OPTIONS = re.compile(
    r"temp_directory|secret_directory|profil\w*_output|log_query_path|enable_(logg|profil)ing"
)


def tables_read(query: str) -> set[str]:
    """In lower case. Where DuckDB cannot tell, every word of the statement is taken for a table."""
    names: set[str] = set()
    with connect() as empty:
        empty.execute("set enable_external_access = false")
        for statement in empty.extract_statements(query):
            try:
                names |= empty.get_table_names(statement.query)
            except duckdb.Error:
                names |= set(re.findall(r"\w+", statement.query))
    return {name.lower() for name in names}


def refuse_writing_in(workspace: Workspace, query: str) -> None:
    """DuckDB has no setting that lets a folder be read but not written, so the statements are looked at."""
    statements = [_tokens(statement.query) for statement in duckdb.extract_statements(query)]
    refuse_to_write(workspace, [target for tokens in statements for target in _targets(tokens)])


def refuse_to_write(workspace: Workspace, targets: list[str]) -> None:
    protected = [workspace.root / name for name in PROTECTED]
    protected += {workspace.root / source.label for run in workspace.runs() for source in sources_of(run)}
    for target in targets:
        written = _parts(Path(target.removeprefix("file://")).expanduser())
        for path in protected:
            # Writing over a folder also empties all that lies within it.
            if all(a == b for a, b in zip(written, _parts(path), strict=False)):
                raise WorkspaceError(
                    f"{target} may not be written, because {path} holds the workspace's inputs or records. "
                    "Nothing was written. Choose another place."
                )


def _parts(path: Path) -> list[str]:
    return [part.casefold() for part in path.resolve().parts]


def _tokens(statement: str) -> list[str]:
    text = statement.encode()  # DuckDB counts bytes
    found = duckdb.tokenize(statement)
    ends = [start for start, _ in found[1:]] + [len(text)]
    spans = [(text[start:end].decode().strip(), kind) for (start, kind), end in zip(found, ends, strict=True)]
    return [token for token, kind in spans if kind != duckdb.token_type.comment and token != ";"]


def _targets(tokens: list[str]) -> Iterator[str]:
    """The paths that a statement may write to."""
    words = [token.lower() for token in tokens]
    depths = [0]
    for word in words:
        depths.append(depths[-1] + (word == "(") - (word == ")"))
    for at, word in enumerate(words):
        if (
            word == "to"
            and not depths[at]
            and "copy" in words[:at]
            and words[:3] != ["copy", "from", "database"]
        ):
            yield _path(tokens[at + 1 :])
        elif words[at : at + 2] == ["export", "database"]:
            yield _path(tokens[words.index("to", at) + 1 :] if "to" in words[at:] else tokens[at + 2 :])
        elif word == "attach" and at == 0 and "read_only" not in words:
            yield _path([token for token in tokens[1:] if token.lower() not in ATTACH_WORDS])
        elif WRITING_OPTIONS.match(word.strip('"')):
            yield from (_path([token]) for token in tokens[at:] if token.startswith("'") and token != "''")


def _path(tokens: list[str]) -> str:
    first, after = [*tokens, "", ""][:2]
    if first[:1] in ("'", '"') and (after in ("", "(") or after.isalpha()):
        return first[1:-1].replace(first[0] * 2, first[0])
    if bare := re.match(r"(\w+(\.\w+)*)( \(| [a-z]|$)", " ".join(tokens).replace(" . ", "."), re.IGNORECASE):
        return bare[1]
    raise WorkspaceError("Give the file to write as one name in single quotes, such as 'reserves.csv'.")

"""The [inputs.<table>] settings: where a table's files are, and how to read them."""

from pydantic import Field

from statplan.settings.section import Section


class Source(Section):
    """Needed only when a file's name or headers differ from ours."""

    path: str | None = Field(None, description="A file, folder or glob; absolute, or from the workspace")
    columns: dict[str, str] = Field({}, description="Our column = the file's header")
    derive: dict[str, str] = Field({}, description="Our column = a DuckDB expression over the file's headers")
    movements: bool = Field(False, description="For claims: amounts are changes, not balances")

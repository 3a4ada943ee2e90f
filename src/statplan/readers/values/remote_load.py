"""Load each of a table's files or sheets in another process."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from statplan.readers.context import Context, Resources, resources_of, start_context
from statplan.readers.formats.unpack import Unpacked
from statplan.readers.layout.locate import find_pages
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page
from statplan.readers.table_rules import Rules
from statplan.readers.values.column_style import Evidence
from statplan.readers.values.load import Loaded, load_page
from statplan.settings.inputs import Source
from statplan.sharing import Share
from statplan.tables.schema import Table


@dataclass(frozen=True)
class PageLoad:
    resources: Resources
    table: Table
    rules: Rules
    source: Source
    workspace: Path
    scratch: Path
    wanted: Wanted
    file: Unpacked
    number: int  # of the page, among its file's
    elsewhere: Evidence

    def __call__(self) -> tuple[Loaded, dict[str, Any], list[str]]:
        """Read one sheet or file. Return its rows, the layout that was detected, and notes on the file."""
        folder = Path(mkdtemp(dir=self.scratch))  # a worker that died may have left another half done
        place = self.workspace, [self.file.path], folder
        with start_context(self.resources, self.table, self.rules, self.source, *place) as context:
            page = find_pages(context, self.wanted, self.file)[self.number]
            loaded = load_page(context, page, self.elsewhere, None, compared=True)
        found = {name: getattr(page, name) for name in ("mapping", "account", "rejections", "total_row")}
        return loaded, found, list(page.grid.notes)


def load_elsewhere(
    context: Context, share: Share, pages: list[tuple[Page, Unpacked, int]], shown: dict[str, Evidence]
) -> list[Loaded]:
    """What `load_page` would give for each page, which comes with its file and its place there."""
    common = (
        resources_of(context.db),
        context.table,
        context.rules,
        context.source,
        context.workspace,
        context.scratch,
    )
    pieces = [
        (
            f"Read {page.account.file}",
            PageLoad(*common, page.wanted, file, number, shown[page.grid.separator]),
        )
        for page, file, number in pages
    ]
    loads = []
    for (page, _, _), (loaded, found, notes) in zip(pages, share(pieces), strict=True):
        found["account"].file = page.account.file
        vars(page).update(found, grid=replace(page.grid, notes=notes))
        loads.append(loaded)
    return loads

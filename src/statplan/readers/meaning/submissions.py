"""Tie each submission to its own control records and to its transmittal."""

from statplan.errors import SettingsError, suggest
from statplan.readers.layout.page import Page
from statplan.readers.meaning.records import Records
from statplan.readers.plans import exposure_divisor
from statplan.readers.reading import Control


def check_submissions(records: Records) -> None:
    """Totals cover a file's rows whatever became of them. `records` counts those of other tables too."""
    context = records.context
    by_file: dict[str, list[Page]] = {}
    for page in records.pages:
        by_file.setdefault(page.grid.file, []).append(page)
    stated = [
        (file, "the control records of", pages[0].grid.tidied.stated)
        for file, pages in by_file.items()
        if pages[0].grid.tidied
    ]
    for name, totals in context.source.transmittals.items():
        named = [file for file in by_file if f"/{file}".endswith("/" + name.replace("\\", "/"))]
        if len(named) != 1:
            known = {file.rpartition("/")[2] for file in by_file}
            raise SettingsError(
                f'{context.key}.transmittals: "{name}" must name one of the files. {suggest(name, known)}'
            )
        stated.append((named[0], "the transmittal of", totals))
    for file, basis, totals in stated:
        pages, tidied = by_file[file], by_file[file][0].grid.tidied
        counts = {"rows": tidied.rows + tidied.rejected if tidied else pages[0].account.loaded}
        counts["records"] = tidied.records if tidied else counts["rows"]
        for name, expected in totals.items():
            if name not in (known := {*counts, *records.amounts}):
                raise SettingsError(f'{context.key}: {basis} {file} totals "{name}". {suggest(name, known)}')
            accounts = [page.account for page in pages]
            found = counts.get(name) or sum(
                a.totals.get(name, 0) + a.totals_left_out.get(name, 0) for a in accounts
            )
            if name == "exposure" and context.plan:
                found *= exposure_divisor(context.plan, context.table)
            context.reading.controls.append(Control(name, f"{basis} {file}", expected, found))

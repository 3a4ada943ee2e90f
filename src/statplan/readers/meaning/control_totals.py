"""Count what became of each file's rows, and compare the totals loaded with those that are known."""

import math
from typing import cast

from statplan.database import identifier, literal
from statplan.notes import counted
from statplan.readers.formats.fixed_width import OTHER_TYPE, WHOLE
from statplan.readers.formats.grid import EXACT
from statplan.readers.layout.synonyms import plain
from statplan.readers.meaning.records import Records
from statplan.readers.reading import REJECTED, Control, listed
from statplan.readers.values.cell import Unreadable, style_of_numbers
from statplan.readers.values.fields import Field, read_cell


def close_accounts(records: Records) -> None:
    """A wide row is many rows of ours: it is rejected if any is, and otherwise loaded if any is."""
    context, amounts = records.context, records.amounts
    lines = records.rows
    if any(page.mapping.wide for page in records.pages):
        rejected = f"bool_or(_fate = {literal(REJECTED)}) over (partition by _part, _line)"
        if context.one(f"select count(*) from {lines} where _fate = {literal(REJECTED)}")[0]:
            records.put_aside(rejected, REJECTED, reorders=True)
        fate = f"first(_fate order by _fate = {literal(REJECTED)} desc nulls last, _fate nulls first)"
        fate = f"if(count(_fate) < count(*), null, {fate})"
        lines = f"(select _part, {fate} as _fate from {records.rows} group by _part, _line)"
    for part, fate, rows in context.db.sql(
        f"select _part, _fate, count(*) from {lines} group by all order by all"
    ).fetchall():
        account = records.pages[part].account
        if fate is None:
            account.loaded = rows
        elif fate == REJECTED:
            account.rejected += rows
        else:
            account.put_aside(fate, rows)
    sums = "".join(f", total({identifier(name)})" for name in amounts)
    for part, loaded, *totals in context.db.sql(
        f"select _part, _fate is null{sums} from {records.rows} group by all"
    ).fetchall():
        account = records.pages[part].account
        found = {name: total for name, total in zip(amounts, totals, strict=True) if total is not None}
        (account.totals if loaded else account.totals_left_out).update(found)


def check_total_row(records: Records, part: int, fields: list[Field], scales: dict[str, float]) -> None:
    """A file's own total covers all its rows, whatever became of them."""
    page = records.pages[part]
    if not page.total_row or page.mapping.wide or not records.context.rules.total_row_adds_up:
        return
    line, cells = page.total_row
    account = page.account
    rows = account.loaded + sum(account.set_aside.values())
    for field in fields:
        own = {page.mapping.cells[field.name]: 1} if field.name in page.mapping.cells else {}
        terms = page.mapping.sums.get(field.name, own)
        if field.name not in records.amounts or not terms or account.rejected:
            continue
        texts = [[*cells, *[""] * len(page.header)][at] for at in terms]
        style = field.style if own else style_of_numbers(texts, page.wanted.source.decimal)
        try:
            values = [read_cell(text, field.column, style) for text in texts]
        except Unreadable:
            shown = listed([text.lstrip(EXACT) for text in texts])
            records.context.note(f"{page.name}, line {line:,}: the total {shown} could not be read.")
            continue
        if None not in values and any(isinstance(value, float) for value in values):
            stated = math.fsum(sign * cast(float, v) for sign, v in zip(terms.values(), values, strict=True))
            # Rows that were rounded for show need not add up to their rounded total.
            places = len(f"{stated:.6f}".rstrip("0").partition(".")[2])
            rounding = 10.0**-places / 2 * min(rows, 3 * math.sqrt(rows)) * len(terms)
            found = account.totals.get(field.name, 0) + account.totals_left_out.get(field.name, 0)
            scale = scales[field.name]
            basis = f"the total in {page.name}, line {line:,}"
            records.context.reading.controls.append(
                Control(field.name, basis, stated * scale, found, rounding * scale)
            )


def check_declared(records: Records) -> None:
    accounts = [page.account for page in records.pages]
    for name, expected in records.context.source.control_totals.items():
        found = sum(account.loaded if name == "rows" else account.totals.get(name, 0) for account in accounts)
        tolerance = 0.5 if float(expected).is_integer() else 0.005
        records.context.reading.controls.append(
            Control(name, f"{records.context.key}.control_totals", expected, found, tolerance)
        )


def check_carried(records: Records, table: str, names: list[str]) -> None:
    """What was loaded from the files must all be in the table that was made of it."""
    for name, found in records.totals(table, names).items():
        expected = math.fsum(page.account.totals.get(name, 0) for page in records.pages)
        expected += records.added.get(name, 0)
        tolerance = max(0.005, abs(expected) * 1e-12)
        records.context.reading.controls.append(
            Control(name, "the rows loaded from the files", expected, found, tolerance)
        )


def note_reading(records: Records) -> None:
    """Note how each page was understood, and what was left out of it."""
    context = records.context
    for page in records.pages:
        mapping, account = page.mapping, page.account
        named = page.wanted.source.columns
        taken = [
            f'"{mapping.headers[at]}" as {name}'
            for name, at in mapping.cells.items()
            if name not in named and plain(mapping.headers[at]) not in (plain(name), "value")
        ]
        taken += [
            f"{mapping.wording.get(name, text)} as {name}"
            for name, text in mapping.derive.items()
            if name not in page.wanted.source.derive
        ]
        for said in [*page.grid.notes, *mapping.notes]:
            context.note(f"{page.name} {said}")
        for name, said in mapping.reviews.items():
            context.note(f"{page.name} {said}", "review", name=name)
        if taken:
            context.note(f"{page.name}: read {', '.join(taken)}.")
        unread = [header for at, header in enumerate(mapping.headers) if header and at not in mapping.used]
        unread = [] if page.grid.tidied and page.wanted.source.plan else [h for h in unread if h != WHOLE]
        if unread and not (context.table.extra_columns and not context.source.distinct):
            context.note(f"{page.name}: columns not read: {listed(unread)}.")
        for reason, rows in account.set_aside.items():
            if not reason.startswith(OTHER_TYPE):  # these are expected in every submission
                context.note(f"{account.file}: {counted(rows)} set aside ({reason}).")
        if not account.loaded and not account.set_aside and not account.rejected:
            context.note(f"{page.name} has a header and no rows.")
    for name in context.table.names:
        lacking = [
            page.name
            for page, names in zip(records.pages, records.supplied, strict=True)
            if name not in names
        ]
        if lacking and records.has(name) and name not in ("paid", "incurred"):
            context.note(f"Some files have {name}, but not {listed(lacking, 3)}.")

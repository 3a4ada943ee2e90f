"""Declared corrections, resubmissions and repeated rows."""

import unicodedata

from statplan.database import identifier, literal, sql_value
from statplan.errors import SettingsError, suggest
from statplan.notes import counted
from statplan.readers.meaning.records import FIRST_PLACE, PLACE, Records
from statplan.readers.reading import listed

GROUPING_CODES = ("segment", "coverage", "town", "county", "class", "group")
MOST_CODES = 200_000  # compared with one another


def fill_defaults(records: Records) -> None:
    for column in records.context.table.columns:
        name = identifier(column.name)
        if column.default and records.has(column.name) and (blanks := records.count(f"{name} is null")):
            records.update(**{column.name: f"coalesce({name}, {literal(column.default)}::{column.sql_type})"})
            records.context.note(f'{column.name} is blank in {counted(blanks)}, taken as "{column.default}".')


def exclude(records: Records) -> None:
    for exclusion in records.context.source.exclude:
        column = identifier(exclusion.column)
        among = f"list_contains({sql_value(exclusion.values)}, {column})"
        found = {
            code
            for (code,) in records.context.db.sql(
                f"select distinct {column} from {records.rows} where {among}"
            ).fetchall()
        }
        if absent := [code for code in exclusion.values if code not in found]:
            records.context.note(f"No row has {exclusion.column} {listed(absent)}, which is to be excluded.")
        records.put_aside(among, f"excluded: {exclusion.reason}")


def cut_at_through(records: Records, valued: str = "valuation_date") -> None:
    """Set aside the rows whose date, the SQL `valued`, is after the one to which the data are complete."""
    if through := records.context.source.through:
        records.put_aside(f"{valued} > {sql_value(through)}", f"valued after `through`, {through}")


def recode(records: Records) -> None:
    context = records.context
    if not context.source.recode:
        return
    was = ", ".join(["0", *map(identifier, context.table.key)])
    records.rows = f"(select *, hash({was}) as _was, false as _recoded from {records.rows})"
    for change in context.source.recode:
        old = [change.old] if isinstance(change.old, str) else change.old
        column = identifier(change.column)
        among = f"coalesce(list_contains({sql_value(old)}, {column}), false)"
        rows = counted(records.count(among))
        context.note(f'{change.column} {listed(old)} became "{change.new}" in {rows}: {change.reason}')
        records.update(
            **{change.column: f"if({among}, {literal(change.new)}, {column})"},
            _recoded=f"_recoded or {among}",
        )


def merge_recoded(records: Records) -> None:
    """Rows that a recode gave one key become one row. Rows that already shared a key are left to the gate."""
    context = records.context
    recodes_key = any(change.column in context.table.key for change in context.source.recode)
    if not recodes_key or not context.rules.recoded_rows_merge:
        return
    key = ", ".join(map(identifier, context.table.key))
    added = {*records.amounts, "road_miles"}
    columns = [
        f"total({identifier(name)})"
        if name in added
        else f"first({identifier(name)} order by _recoded, {PLACE})"
        for name in records.names
    ]
    named = ", ".join(
        f"{sql} as {identifier(name)}" for sql, name in zip(columns, records.names, strict=True)
    )
    before = records.count("true")
    records.rework(
        f"""select {named}, {FIRST_PLACE}
        from (select *, row_number() over (partition by _was order by {PLACE}) as _copy from {records.live})
        group by {key}, _copy"""
    )
    if merged := before - records.count("true"):
        context.note(f"{counted(merged)} merged into the new code's row, by adding the amounts.")


def note_twins(records: Records) -> None:
    """Codes are never changed unasked, but Essex and ESSEX, or 01001 and 1001, are seldom two things."""
    for name in filter(records.has, GROUPING_CODES):
        column = identifier(name)
        codes = f"select distinct {column} from {records.live} where {column} is not null limit {MOST_CODES}"
        forms: dict[str, list[str]] = {}
        for code in sorted(code for (code,) in records.context.db.sql(codes).fetchall()):
            form = unicodedata.normalize("NFKC", code).casefold().rstrip(". ").lstrip("0")
            forms.setdefault(" ".join(form.split()), []).append(code)
        if twins := [alike for alike in forms.values() if len(alike) > 1]:
            more = f", as are {counted(len(twins) - 1, 'more such set')}" if len(twins) > 1 else ""
            records.context.note(
                f"{name} codes {listed(twins[0])} look alike, but are kept apart{more}. "
                f"{_lost_zeros(records, column, twins[0])}If they are one, declare a `recode`."
            )


def _lost_zeros(records: Records, column: str, codes: list[str]) -> str:
    """Where no file has both forms of a code, a spreadsheet has most likely saved one of the files."""
    padded, bare = codes[0], codes[-1]
    if len(records.pages) == 1 or padded.lstrip("0") != bare:
        return ""
    with_zeros, without = (
        records.context.one(
            f"select list(distinct _part) from {records.live} where {column} = {literal(code)}"
        )[0]
        for code in (padded, bare)
    )
    if set(with_zeros) & set(without):
        return ""
    return (
        f'"{bare}" in {records.pages[min(without)].name} is probably "{padded}" of '
        f"{records.pages[min(with_zeros)].name}, without its leading zeros. "
    )


def supersede(records: Records) -> None:
    """Resubmissions take effect in the order in which they are declared."""
    context = records.context
    for replacement in context.source.replacements:
        new = _parts(records, replacement.file)
        fate = f"superseded by {replacement.file}: {replacement.reason}"
        if replacement.replaces:
            superseded = f"_part in {_parts(records, replacement.replaces)} and _part not in {new}"
            records.update(_fate=f"if({superseded}, {literal(fate)}, _fate)")
            continue
        cell = f"row({', '.join(map(identifier, replacement.by))})"
        for name in replacement.by:
            if not records.has(name):
                raise SettingsError(
                    f'{context.key}.replacements: the files have no "{name}" to be superseded by.'
                )
        resubmitted = f"select hash({cell}) from {records.rows} where _part in {new}"
        records.put_aside(f"_part not in {new} and hash({cell}) in ({resubmitted})", fate, reorders=True)
    for part, page in enumerate(records.pages if context.source.replacements else ()):
        still = f"select distinct _line from {records.rows} where _part = {part} and _fate <> 'rejected'"
        if page.rejections:
            gone = {line for (line,) in context.db.sql(still).fetchall()}
            page.rejections = [fault for fault in page.rejections if fault.line not in gone]


def _parts(records: Records, name: str) -> str:
    files = [page.grid.file for page in records.pages]
    wanted = "/" + name.replace("\\", "/")
    parts = [
        part for part, file in enumerate(files) if f"/{file}".endswith(wanted) or f"{wanted}/" in f"/{file}"
    ]
    if not parts:
        names = {file.rpartition("/")[2] for file in files}
        raise SettingsError(
            f'{records.context.key}.replacements: "{name}" is not among the files. {suggest(name, names)}'
        )
    return f"({', '.join(map(str, parts))})"


def settle_repeats(records: Records) -> None:
    context, source = records.context, records.context.source
    ours = ", ".join(map(identifier, records.names))
    if source.distinct:
        records.put_aside(_is_repeat(ours), "the same as an earlier row in our columns", reorders=True)
    elif source.duplicates and source.duplicates.action == "drop":
        fate = f"a repeat of an earlier row: {source.duplicates.reason}"
        records.put_aside(_is_repeat(f"_print, {ours}"), fate, reorders=True)
    elif not source.duplicates:
        if len(records.pages) > 1:
            _reject_resubmitted(records)
        elif not context.table.key or source.movements:
            repeats = context.one(f"select count(_print) - count(distinct _print) from {records.live}")[0]
            if repeats:
                context.note(
                    f"{records.pages[0].name}: {counted(repeats)} the same as an earlier one in every "
                    f"column, and loaded. If they were sent twice, set `duplicates` under [{context.key}]."
                )


def _is_repeat(columns: str) -> str:
    return f"row_number() over (partition by _fate, {columns} order by {PLACE}) > 1"


def _reject_resubmitted(records: Records) -> None:
    """Reject rows that two files share, if there are more than similar policies would give by chance.

    Chance is measured by how often two rows of one file are alike.
    """
    context = records.context
    repeated = f"select _print from {records.live} where _print is not null group by all having count(*) > 1"
    copies = context.write(
        f"select _print, _part, count(*) as copies from {records.live} "
        f"semi join ({repeated}) using (_print) group by all"
    )
    suspects = context.db.sql(
        f"""with sizes as (select _part, count(*)::double as size from {records.live} group by all),
        within as (select _part, sum(copies * (copies - 1) / 2) as pairs from {copies} group by all),
        files as (select _part, size, coalesce(pairs, 0) as pairs from sizes left join within using (_part)),
        shared as (
            select a._part as early, b._part as late, sum(a.copies * b.copies) as pairs,
                sum(a.copies) filter (a.copies = b.copies) as matched
            from {copies} a join {copies} b on a._print = b._print and a._part < b._part group by all),
        judged as (
            select early, late, shared.pairs, matched = least(a.size, b.size) as contained,
                (a.pairs + b.pairs) / greatest((a.size * (a.size - 1) + b.size * (b.size - 1)) / 2, 1)
                    * a.size * b.size as by_chance
            from shared join files a on a._part = early join files b on b._part = late)
        select early, late from judged where contained or pairs > 2 * by_chance + 4 * sqrt(by_chance)
        order by all"""
    ).fetchall()
    for early, late in suspects:
        if records.pages[early].wanted.source != records.pages[late].wanted.source:
            continue
        earlier = f"from {copies} earlier where earlier._part = {early}"
        problem = (
            f"repeats a row of {records.pages[early].name}. Under [{context.key}], "
            "declare the resubmission in "
            "`replacements`, or keep or drop the repeats with `duplicates`"
        )
        values = f"concat_ws(',', {', '.join(map(identifier, records.supplied[late]))})"
        records.reject(
            f"_part = {late} and _print in (select earlier._print {earlier})", "", values, literal(problem)
        )

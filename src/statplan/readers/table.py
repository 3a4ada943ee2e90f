"""One table, from its files to Parquet."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from duckdb import DuckDBPyConnection

from statplan.database import identifier
from statplan.errors import InputError, SettingsError, suggest
from statplan.notes import counted
from statplan.readers import plan_files
from statplan.readers.context import Context, Timing, open_context
from statplan.readers.files import files_at
from statplan.readers.layout.fixed_pages import readings_of
from statplan.readers.layout.locate import find_pages, unpack_all
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page
from statplan.readers.meaning import control_totals, corrections, joining
from statplan.readers.meaning.origins import name_origins
from statplan.readers.meaning.records import Records
from statplan.readers.meaning.set_aside import add_up_set_aside
from statplan.readers.meaning.submissions import check_submissions
from statplan.readers.meaning.sum_rows import set_aside_sums
from statplan.readers.reading import Reading
from statplan.readers.rules import RULES, rules_for
from statplan.readers.table_rules import Rules
from statplan.readers.values.column_style import Evidence
from statplan.readers.values.expressions import Expression
from statplan.readers.values.fields import is_amount
from statplan.readers.values.load import Loaded, load_page, sample_evidence
from statplan.readers.values.remote_load import load_elsewhere
from statplan.settings.inputs import Columns, Filter, Source
from statplan.sharing import Share
from statplan.tables.schema import Table


def read_table(
    connection: DuckDBPyConnection,
    table: Table,
    files: list[Path],
    source: Source,
    workspace: Path,
    target: Path,
    share: Share | None = None,
    timing: Timing | None = None,
) -> Reading:
    """Write the table to `target`, with every registry column in order and rows in source order."""
    rules = rules_for(table)
    if plan := plan_files.load_plan(workspace, table, source) if source.plan else None:
        source = plan_files.with_defaults(plan, table, source)
        files = [
            path for path in files if path != plan_files.plan_file(workspace, source, f"inputs.{table.name}")
        ]
    _check_settings(table, rules, source)
    with open_context(connection, table, rules, source, workspace, files, target) as context:
        context.plan = plan
        context.settle(through=source.through)
        context.timing = timing or Timing()
        joined = files_at(workspace, source.join.path, f"{context.key}.join.path") if source.join else []
        records, loads = _load(
            context, [path for path in files if path not in joined] or files, target, share
        )
        second = _join(records, joined)
        if not loads[0].final:
            _decide_fates(records, second)

        for found in filter(None, (records, second)):
            control_totals.close_accounts(found)
            control_totals.note_reading(found)
            context.reading.files += [page.account for page in found.pages]
            context.reading.rejected += [fault for page in found.pages for fault in sorted(page.rejections)]
        for part, loaded in enumerate(loads):
            control_totals.check_total_row(records, part, loaded.fields, loaded.scales)
        control_totals.check_declared(records)
        check_submissions(records)
        for check in rules.checks:
            check(records)
        corrections.note_twins(records)
        _judge_rejections(context)
        add_up_set_aside(records)
        as_loaded = records.rows
        if not loads[0].final:
            _reshape(records)
        for step in rules.last_steps:
            step(records)
        if loads[0].final and records.rows == as_loaded:
            context.reading.rows = records.pages[0].account.loaded
            context.reading.runs = {
                "first_row": [0],
                "part": [0],
                "first_line": [records.pages[0].header_line + 1],
            }
        else:
            _write(records, target)
        if not context.reading.rows and not context.reading.rejected:
            raise InputError(f"{records.pages[0].name} has no rows of {table.name}{_all_aside(context)}.")
        return context.reading


def _check_settings(table: Table, rules: Rules, source: Source) -> None:
    key = f"inputs.{table.name}"
    for setting in source.model_fields_set - set(rules.settings):
        tables = [name for name, others in RULES.items() if setting in others.settings]
        if tables and getattr(source, setting) != Source.model_fields[setting].default:
            raise SettingsError(f"{key}.{setting} applies only to {' and '.join(tables)}. Remove it.")
    mappings: list[Columns] = [source, *source.also, *filter(None, [source.join])]
    for mapping in mappings:
        for name in mapping.columns.keys() & mapping.derive.keys():
            raise SettingsError(f"{key}: {name} is in both `columns` and `derive`. Keep one.")
    amounts = [column.name for column in table.columns if is_amount(column)]
    codes = [column.name for column in table.columns if column.kind == "text"]
    mapped = [name for mapping in mappings for name in (*mapping.columns, *mapping.derive)]
    named = {
        "columns or derive": ([] if table.extra_columns else mapped, table.names),
        "join": (joining.joined_names(source.join) if source.join else (), table.names),
        "scale": (
            source.scale if isinstance(source.scale, dict) else (),
            [c.name for c in table.columns if c.kind in ("money", "number")],
        ),
        "across": (filter(None, [source.across]), table.names),
        "measure": (filter(None, [source.measure]), rules.measures),
        "range": (source.range if isinstance(source.range, dict) else (), rules.measures),
        "control_totals": (source.control_totals, [*amounts, "rows"]),
        "recode or exclude": ([change.column for change in (*source.recode, *source.exclude)], codes),
        "replacements": ([name for change in source.replacements for name in change.by], table.names),
    }
    for setting, (names, known) in named.items():
        for name in names:
            if name not in known:
                raise SettingsError(
                    f'[{key}] {setting}: "{name}" is not one of the columns that this setting accepts. '
                    f"{suggest(name, known)}"
                )


def _readings(context: Context) -> Iterator[Wanted]:
    table, source, join = context.table, context.source, context.source.join
    for also in (Columns(), *source.also):
        changed = {*also.columns, *also.derive}
        reading = source.model_copy(
            update={
                "columns": {k: v for k, v in source.columns.items() if k not in changed} | also.columns,
                "derive": {k: v for k, v in source.derive.items() if k not in changed} | also.derive,
                "where": _conditions(context, also),
            }
        )
        keyed, reading = joining.with_keys(table, reading, join, side=0) if join else (table, reading)
        texts = {f"derive.{name}": str(text) for name, text in reading.derive.items()}
        texts |= {f"where[{number}].keep": rule.keep for number, rule in enumerate(reading.where)}
        headers = [
            header
            for key, text in texts.items()
            for header in Expression(context.db, f"{context.key}.{key}", text).headers
        ]
        yield Wanted(
            keyed,
            context.rules,
            reading,
            context.key,
            tuple(dict.fromkeys(headers)),
            joining.joined_names(join) if join else (),
        )


def _conditions(context: Context, also: Columns) -> list[Filter]:
    """A further reading keeps the first's conditions, except any that it restates or has no use for."""
    source = context.source
    dropped = {source.columns.get(name) for name in (*also.columns, *also.derive)} - {*also.columns.values()}
    kept = [
        rule
        for rule in source.where
        if not also.where
        or (
            rule.reason not in {own.reason for own in also.where}
            and dropped.isdisjoint(Expression(context.db, f"{context.key}.where", rule.keep).headers)
        )
    ]
    return kept + also.where


def _load(
    context: Context, files: list[Path], target: Path | None, share: Share | None = None
) -> tuple[Records, list[Loaded]]:
    unpacked = list(unpack_all(context, files))
    placed = []
    times_read: Counter[str] = Counter()
    for declared, file in product(_readings(context), unpacked):
        for wanted in readings_of(context, replace(declared, alone=len(unpacked) == 1), file):
            times_read[file.name] += 1
            for number, page in enumerate(find_pages(context, wanted, file)):
                page.account.file += f" (reading {times_read[file.name]})" * (times_read[file.name] > 1)
                placed.append((page, file, number))
    pages = [page for page, _, _ in placed]
    several = len(pages) > 1
    shown: dict[str, Evidence] = defaultdict(Evidence)  # files may speak for others with the same separator
    for page in pages if several else ():
        shown[page.grid.separator] += sample_evidence(page)
    offered = None if several or _needs_more(context, pages[0]) else target
    compared = several or bool(context.source.duplicates)
    if share and several:
        loads = load_elsewhere(context, share, placed, shown)
    else:
        loads = [load_page(context, page, shown[page.grid.separator], offered, compared) for page in pages]
    for page, loaded in zip(pages, loads, strict=True):
        for said in loaded.notes:
            context.note(f"{page.name}: {said}")
    bookkeeping = ""
    if loads[0].final:
        bookkeeping = f", null::varchar as _fate, file_row_number + {pages[0].header_line + 1} as _line"
    rows = " union all by name ".join(
        f"select *, {part} as _part{bookkeeping} from {loaded.rows}" for part, loaded in enumerate(loads)
    )
    return Records(context, pages, [list(loaded.scales) for loaded in loads], f"({rows})"), loads


def _needs_more(context: Context, page: Page) -> bool:
    """Whether anything is left to do to rows that have been read cleanly."""
    source = context.source
    declared = (source.where, source.join, source.distinct, source.duplicates, source.movements)
    corrected = (source.recode, source.exclude, source.replacements, source.through)
    has_origins = any(column.kind == "period" for column in context.table.columns)
    needs_steps = context.rules.needs_steps
    return (
        any(declared)
        or any(corrected)
        or has_origins
        or page.mapping.movements
        or bool(needs_steps and needs_steps(page))
    )


def _join(records: Records, files: list[Path]) -> Records | None:
    context = records.context
    if not context.source.join:
        return None
    table, source = joining.second_table(context.table, context.source.join)
    return _load(replace(context, table=table, source=source, key=f"{context.key}.join"), files, None)[0]


def _decide_fates(records: Records, second: Records | None) -> None:
    context = records.context
    for step in context.rules.before_corrections:
        step(records)
    name_origins(records)
    corrections.supersede(records)
    corrections.settle_repeats(records)
    if second and context.source.join:
        joining.match(records, second, context.source.join)
        joining.bring_over(records, second, context.source.join)
    if context.rules.may_hold_sums:
        set_aside_sums(records)
    corrections.fill_defaults(records)
    corrections.exclude(records)
    corrections.recode(records)
    for step in context.rules.after_corrections:
        step(records)


def _reshape(records: Records) -> None:
    rules = records.context.rules
    for step in (*rules.before_merging, corrections.merge_recoded, *rules.after_merging):
        step(records)


def _write(records: Records, target: Path) -> None:
    context = records.context
    names = [*context.table.names, *(name for name in records.names if name not in context.table.names)]
    table = context.write(f"select {', '.join(map(identifier, names))} from {records.live}", target)
    (context.reading.rows,) = context.one(f"select count(*) from {table}")
    runs = context.db.sql(
        f"""select first_row, _part as part, _line as first_line from (
            select row_number() over () - 1 as first_row, _part, _line,
                lag(_part) over () = _part and lag(_line) over () = _line - 1 as follows
            from {records.live}) where follows is not true"""
    )
    context.reading.runs = runs.fetchnumpy()
    summed = context.reading.meaning.movements
    carried = [name for name in records.amounts if not summed and name not in records.given_twice]
    control_totals.check_carried(records, table, carried)


def _judge_rejections(context: Context) -> None:
    reading, waiver = context.reading, context.source.allow_rejected
    if not (rows := sum(account.rejected for account in reading.files)):
        return
    if waiver and rows <= waiver.rows:
        context.note(f"{counted(rows)} rejected and left out, as `allow_rejected` permits: {waiver.reason}")
        return
    allowed = f", where {waiver.rows:,} may be" if waiver else ""
    reading.refusal = f"{reading.rejected[0]} ({counted(rows)} rejected{allowed})."


def _all_aside(context: Context) -> str:
    reasons = {reason for account in context.reading.files for reason in account.set_aside} - {"empty"}
    return f": all were set aside ({'; '.join(sorted(reasons))})" if reasons else ", only a header"

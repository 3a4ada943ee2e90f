"""One table, from its files to Parquet."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from duckdb import DuckDBPyConnection

from statplan.database import identifier
from statplan.errors import InputError, SettingsError, suggest
from statplan.notes import counted
from statplan.readers import accounting, corrections, earning, joining, triangles
from statplan.readers.account import Reading
from statplan.readers.balances import refuse_movements, to_balances
from statplan.readers.errands import load_elsewhere
from statplan.readers.expressions import Expression
from statplan.readers.fields import is_amount
from statplan.readers.files import files_at
from statplan.readers.finding import find_pages, unpack_all
from statplan.readers.job import Job, open_job
from statplan.readers.load import Loaded, load_page, sample_evidence
from statplan.readers.mapping import Wanted
from statplan.readers.page import Page
from statplan.readers.records import Records
from statplan.readers.survey import Evidence
from statplan.settings.inputs import Columns, Source
from statplan.sharing import Share
from statplan.tables.schema import Table

ONLY_FOR = {  # settings that mean nothing elsewhere, and so must not be ignored there
    "measure": ("triangles",),
    "cumulative": ("triangles",),
    "age_unit": ("triangles", "size_of_loss"),
    "rate_unit": ("yield_curve",),
    "movements": ("claims",),
    "end_date_covered": ("exposures",),
}


def read_table(
    connection: DuckDBPyConnection,
    table: Table,
    files: list[Path],
    source: Source,
    workspace: Path,
    target: Path,
    share: Share | None = None,
) -> Reading:
    """Write the table to `target`, with every registry column in order and rows in source order."""
    _check_settings(table, source)
    with open_job(connection, table, source, workspace, files, target) as job:
        joined = files_at(workspace, source.join.path, f"{job.key}.join.path") if source.join else []
        records, loads = _load(job, [path for path in files if path not in joined] or files, target, share)
        second = _join(records, joined)
        if not loads[0].final:
            _decide_fates(records, second)

        for found in filter(None, (records, second)):
            accounting.close_accounts(found)
            accounting.tell(found)
            job.reading.files += [page.account for page in found.pages]
            job.reading.rejected += [fault for page in found.pages for fault in sorted(page.rejections)]
        for part, loaded in enumerate(loads):
            accounting.check_total_row(records, part, loaded.fields, loaded.scales)
        accounting.check_declared(records)
        if table.name == "claims" and source.movements is None:
            refuse_movements(records)
        corrections.note_twins(records)
        _judge_rejections(job)
        if loads[0].final:
            job.reading.rows = records.pages[0].account.loaded
            job.reading.runs = {
                "first_row": [0],
                "part": [0],
                "first_line": [records.pages[0].header_line + 1],
            }
        else:
            _reshape(records)
            _write(records, target)
        if not job.reading.rows and not job.reading.rejected:
            raise InputError(f"{records.pages[0].name} has no rows of {table.name}{_all_aside(job)}.")
        return job.reading


def _check_settings(table: Table, source: Source) -> None:
    key = f"inputs.{table.name}"
    for setting, tables in ONLY_FOR.items():
        if table.name not in tables and getattr(source, setting) is not Source.model_fields[setting].default:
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
        "measure": (filter(None, [source.measure]), triangles.DEVELOPING),
        "control_totals": (source.control_totals, [*amounts, "rows"]),
        "recode or exclude": ([change.column for change in (*source.recode, *source.exclude)], codes),
        "replacements": ([name for change in source.replacements for name in change.by], table.names),
    }
    for setting, (names, known) in named.items():
        for name in names:
            if name not in known:
                raise SettingsError(
                    f'[{key}] {setting}: "{name}" is not a column that it can take. {suggest(name, known)}'
                )


def _readings(job: Job) -> Iterator[Wanted]:
    table, source, join = job.table, job.source, job.source.join
    for also in (Columns(), *source.also):
        changed = {*also.columns, *also.derive}
        reading = source.model_copy(
            update={
                "columns": {k: v for k, v in source.columns.items() if k not in changed} | also.columns,
                "derive": {k: v for k, v in source.derive.items() if k not in changed} | also.derive,
                "where": source.where + also.where,
            }
        )
        keyed, reading = joining.with_keys(table, reading, join, side=0) if join else (table, reading)
        texts = {f"derive.{name}": str(text) for name, text in reading.derive.items()}
        texts |= {f"where[{number}].keep": rule.keep for number, rule in enumerate(reading.where)}
        headers = [
            header
            for key, text in texts.items()
            for header in Expression(job.db, f"{job.key}.{key}", text).headers
        ]
        yield Wanted(
            keyed, reading, job.key, tuple(dict.fromkeys(headers)), joining.joined_names(join) if join else ()
        )


def _load(
    job: Job, files: list[Path], target: Path | None, share: Share | None = None
) -> tuple[Records, list[Loaded]]:
    unpacked = list(unpack_all(job, files))
    placed = []
    for (reading, wanted), file in product(enumerate(_readings(job)), unpacked):
        for number, page in enumerate(find_pages(job, wanted, file)):
            page.account.file += f" (reading {reading + 1})" * bool(reading)
            placed.append((page, file, number))
    pages = [page for page, _, _ in placed]
    several = len(pages) > 1
    shown: dict[str, Evidence] = defaultdict(Evidence)  # files may speak for others with the same separator
    for page in pages if several else ():
        shown[page.grid.separator] += sample_evidence(page)
    offered = None if several or _needs_more(job, pages[0]) else target
    compared = several or bool(job.source.duplicates)
    if share and several:
        loads = load_elsewhere(job, share, placed, shown)
    else:
        loads = [load_page(job, page, shown[page.grid.separator], offered, compared) for page in pages]
    for page, loaded in zip(pages, loads, strict=True):
        for said in loaded.notes:
            job.note(f"{page.name}: {said}")
    bookkeeping = ", null::varchar as _fate" * loads[0].final
    rows = " union all by name ".join(
        f"select *, {part} as _part{bookkeeping} from {loaded.rows}" for part, loaded in enumerate(loads)
    )
    return Records(job, pages, [list(loaded.scales) for loaded in loads], f"({rows})"), loads


def _needs_more(job: Job, page: Page) -> bool:
    """Whether anything is left to do to rows that have been read cleanly."""
    source = job.source
    declared = (source.where, source.join, source.distinct, source.duplicates, source.movements)
    corrected = (source.recode, source.exclude, source.replacements)
    has_origins = any(column.kind == "period" for column in job.table.columns)
    return any(declared) or any(corrected) or has_origins or page.mapping.has("start_date")


def _join(records: Records, files: list[Path]) -> Records | None:
    job = records.job
    if not job.source.join:
        return None
    table, source = joining.second_table(job.table, job.source.join)
    return _load(replace(job, table=table, source=source, key=f"{job.key}.join"), files, None)[0]


def _decide_fates(records: Records, second: Records | None) -> None:
    job = records.job
    if job.table.name == "triangles":
        triangles.separate_lines(records)
    if job.table.name == "yield_curve" and any(page.mapping.wide for page in records.pages):
        wide = [part for part, page in enumerate(records.pages) if page.mapping.wide]
        records.put_aside(f"rate is null and _part in {wide}", "a row with no values")
    triangles.name_origins(records)
    corrections.supersede(records)
    corrections.settle_repeats(records)
    if second and job.source.join:
        joining.match(records, second, job.source.join)
        joining.bring_over(records, second, job.source.join)
    corrections.fill_defaults(records)
    corrections.exclude(records)
    corrections.recode(records)
    if job.table.name in ("triangles", "size_of_loss"):
        triangles.ages_in_months(records)
        triangles.check_size(records)
    if job.table.name == "triangles":
        triangles.drop_padding(records)
    if job.table.name == "exposures" and records.has("start_date"):
        earning.check_terms(records)


def _reshape(records: Records) -> None:
    job = records.job
    if job.table.name == "triangles":
        triangles.pair_measures(records)
    corrections.merge_recoded(records)
    if job.table.name == "triangles":
        triangles.accumulate(records)
    if job.table.name == "exposures" and records.has("start_date"):
        earning.earn(records)
    if job.source.movements:
        to_balances(records)


def _write(records: Records, target: Path) -> None:
    job = records.job
    names = [*job.table.names, *(name for name in records.names if name not in job.table.names)]
    table = job.write(f"select {', '.join(map(identifier, names))} from {records.live}", target)
    (job.reading.rows,) = job.one(f"select count(*) from {table}")
    runs = job.db.sql(
        f"""select first_row, _part as part, _line as first_line from (
            select row_number() over () - 1 as first_row, _part, _line,
                lag(_part) over () = _part and lag(_line) over () = _line - 1 as follows
            from {records.live}) where follows is not true"""
    )
    job.reading.runs = runs.fetchnumpy()
    summed = job.source.movements or job.source.cumulative is False
    carried = [name for name in records.amounts if not summed and name not in records.given_twice]
    accounting.check_carried(records, table, carried)


def _judge_rejections(job: Job) -> None:
    reading, waiver = job.reading, job.source.allow_rejected
    if not (rows := sum(account.rejected for account in reading.files)):
        return
    if waiver and rows <= waiver.rows:
        job.note(f"{counted(rows)} rejected and left out, as `allow_rejected` permits: {waiver.reason}")
        return
    allowed = f", where {waiver.rows:,} may be" if waiver else ""
    reading.refusal = f"{reading.rejected[0]} ({counted(rows)} rejected{allowed})."


def _all_aside(job: Job) -> str:
    reasons = {reason for account in job.reading.files for reason in account.set_aside} - {"empty"}
    return f": all were set aside ({'; '.join(sorted(reasons))})" if reasons else ", only a header"

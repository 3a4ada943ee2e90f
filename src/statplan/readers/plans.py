"""A statistical plan, as the layout and the mapping that read one of its tables."""

import tomllib
from collections.abc import Iterator
from pathlib import Path

from statplan.database import identifier, literal, sql_value
from statplan.errors import InputError
from statplan.readers.formats.byte_records import RecordFile
from statplan.readers.formats.fixed_width import KIND, Kind, Layout
from statplan.readers.formats.unpack import Unpacked
from statplan.readers.plan_files import shipped_plans
from statplan.readers.values.fields import is_amount
from statplan.settings.plans import FixedField, Plan, Reading, RecordType, as_list
from statplan.tables import INPUTS
from statplan.tables.schema import Table

POLICY = "_policy"  # a column that is read, to tie a policy's transactions together, but not stored
IN_A_YEAR = {"years": 1, "months": 12, "days": 365}
RECOGNISED = 0.9  # the share of a file's first records that must be of a plan's types


def is_submission(file: Unpacked) -> bool:
    """History may lie beside the submissions, as CSV, Parquet or a workbook."""
    return file.kind == "text" and ".csv" not in Path(file.name).name.lower()


def layout_for(plan: Plan, table: Table, record_length: int | None) -> Layout:
    kinds = []
    for name, record in plan.records.items():
        fields = plan.fields_of(name)
        marks = [(fields[mark], as_list(codes)) for mark, codes in record.when.items()]
        totals = record.totals.get(table.name, {}) | record.totals.get("file", {})
        if record.table != table.name:  # a control record has few of the common fields
            fields = {own: _as_number(fields[own]) for own in totals.values()}
        elif effects := record.transactions:
            known = fields[effects.field].codes or {code: code for code in effects.effects}
            fields[effects.field] = fields[effects.field].model_copy(update={"codes": known})
        ends = [
            str(own) for c, own in _columns(record, fields, table).items() if table[c].kind == "period_end"
        ]
        fields = ending_months(fields, ends if record.table == table.name else [])
        kinds.append(Kind(name, marks, fields, record.table == table.name, bool(record.table), totals))
    return Layout(kinds, record_length)


def ending_months(fields: dict[str, FixedField], valuations: list[str]) -> dict[str, FixedField]:
    """A valuation that has no day is at the end of its month."""
    return {
        name: one.model_copy(update={"day": "last"}) if name in valuations and one.day is None else one
        for name, one in fields.items()
    }


def readings_for(plan: Plan, table: Table) -> Iterator[tuple[dict[str, str], str]]:
    """For each row that a record gives: an expression for each of our columns, and which records give it."""
    records = {name: record for name, record in plan.records.items() if record.table == table.name}
    for number in range(1 + max(len(record.also) for record in records.values())):
        by_kind = {
            name: _expressions(
                record, record.also[number - 1] if number else Reading(), plan.fields_of(name), table
            )
            for name, record in records.items()
            if number <= len(record.also)
        }
        derive = {}
        for column in dict.fromkeys(column for own in by_kind.values() for column in own):
            texts = {name: own[column] for name, own in by_kind.items() if column in own}
            if len(texts) == len(by_kind) and len(set(texts.values())) == 1:
                derive[column] = next(iter(texts.values()))
                continue
            cases = "".join(
                f" when {identifier(KIND)} = {literal(name)} then {sql}" for name, sql in texts.items()
            )
            is_zero = column != POLICY and is_amount(table[column])
            derive[column] = f"case{cases}{' else 0' * is_zero} end"
        only = f"{identifier(KIND)} in ({', '.join(map(literal, by_kind))})"
        yield derive, only * (len(by_kind) < len(records))


def counts_policies(plan: Plan, table: Table) -> bool:
    """Whether `exposure` is read as a signed number of policies, for their dates to turn into years."""
    return any(
        record.table == table.name
        and record.transactions
        and not _gives_exposure(record, plan.fields_of(name))
        for name, record in plan.records.items()
    )


def exposure_divisor(plan: Plan, table: Table) -> int:
    return max(
        IN_A_YEAR[record.exposure_unit] for record in plan.records.values() if record.table == table.name
    )


def recognise(file: Unpacked) -> tuple[str, list[str]] | None:
    """The shipped plan that a file follows, if any, and the tables for which it has records."""
    for name, text in shipped_plans().items() if is_submission(file) else ():
        plan = Plan.model_validate(tomllib.loads(text))
        layout = layout_for(plan, INPUTS[plan.feeds[0]], plan.record_length)
        try:
            batches = layout.batches(RecordFile(file.name, file.path, None, plan.record_length, "inputs"))
            first = next(batches)
            kinds = layout.sort(first)[first.lengths > 0]
            if not len(kinds) or (kinds >= 0).mean() < RECOGNISED:
                continue
            present = {
                *kinds.tolist(),
                *(kind for batch in batches for kind in set(layout.sort(batch).tolist())),
            }
        except (InputError, StopIteration):
            continue
        tables = {record.table for number, record in enumerate(plan.records.values()) if number in present}
        return name, [table for table in plan.feeds if table in tables]
    return None


def _as_number(one: FixedField) -> FixedField:
    return one if one.is_number else one.model_copy(update={"overpunch": True})


def _gives_exposure(record: RecordType, fields: dict[str, FixedField]) -> bool:
    return "exposure" in {*fields, *record.columns, *record.constants, *record.derive}


def _columns(record: RecordType, fields: dict[str, FixedField], table: Table) -> dict[str, str | list[str]]:
    """A field that has the name of one of our columns is that column."""
    given = {name: name for name in fields} | record.columns
    return {name: own for name, own in given.items() if name in table.names}


def _expressions(
    record: RecordType, changes: Reading, fields: dict[str, FixedField], table: Table
) -> dict[str, str]:
    def combined(column: str, given: str | list[str]) -> str:
        names = [identifier(name) for name in as_list(given)]
        if is_amount(table[column]):
            return "(" + " + ".join(f"coalesce({name}, 0)" for name in names) + ")" if names else "0"
        return names[0] if len(names) == 1 else f"concat_ws('/', {', '.join(names)})"

    sql: dict[str, str] = {}
    for columns, reading in ((_columns(record, fields, table), record), (changes.columns, changes)):
        sql |= {column: sql_value(value) for column, value in reading.constants.items()}
        sql |= {column: combined(column, given) for column, given in columns.items()}
        sql |= {column: f"({text})" for column, text in reading.derive.items()}
    if "exposure" in sql and record.exposure_unit != "years":
        sql["exposure"] += f" / {IN_A_YEAR[record.exposure_unit]}"
    if record.policy:
        sql[POLICY] = identifier(record.policy)
    if not (effects := record.transactions):
        return sql

    def is_one_of(*wanted: str) -> str:
        codes = [literal(code) for code, effect in effects.effects.items() if effect in wanted]
        return f"{identifier(effects.field)} in ({', '.join(codes)})" if codes else "false"

    direction = f"if({is_one_of('cancellation', 'offset')}, -1, 1)"
    if not effects.signed:
        sql |= {name: f"{sql[name]} * {direction}" for name in ("premium", "exposure") if name in sql}
    # The premium's sign shows an offset, even of a cancellation. With no premium, the transaction decides.
    signs = [sql.get("premium", "0"), *map(identifier, effects.sign_from)]
    policies = f"coalesce({''.join(f'nullif(sign({amount}), 0), ' for amount in signs)}{direction})"
    sql["exposure"] = f"if({is_one_of('endorsement')}, 0, {sql.get('exposure', policies)})"
    return sql

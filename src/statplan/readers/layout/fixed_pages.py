"""What to look for in a file of fixed-width records: its layout, and the mapping that a plan gives."""

from collections.abc import Iterator
from dataclasses import replace

from statplan.readers import plans
from statplan.readers.context import Context
from statplan.readers.formats.fixed_width import Layout
from statplan.readers.formats.unpack import Unpacked
from statplan.readers.layout.mapping import Wanted
from statplan.readers.values.expressions import Expression
from statplan.settings.inputs import Filter
from statplan.tables.schema import Column


def readings_of(context: Context, wanted: Wanted, file: Unpacked) -> Iterator[Wanted]:
    """One for most files; a plan gives more where a record holds several rows."""
    source, table = wanted.source, wanted.table
    if file.kind == "text" and source.layout:
        valuations = [
            name
            for name in source.layout
            for column in table.columns
            if column.kind == "period_end"
            and (
                name in (source.columns.get(column.name), source.derive.get(column.name))
                or wanted.rules.means(name, column)
            )
        ]
        fields = plans.ending_months(source.layout, valuations)
        yield replace(wanted, layout=Layout.of(fields, source.record_length))
    elif source.plan and context.plan and plans.is_submission(file):
        if context.plan.caution:
            context.note(f"{context.plan.title}: {context.plan.caution}")
        layout = plans.layout_for(context.plan, context.table, source.record_length)
        for derive, only in plans.readings_for(context.plan, context.table):
            yield _planned(context, replace(wanted, layout=layout), derive, only)
    else:
        yield wanted


def _planned(context: Context, wanted: Wanted, derive: dict[str, str], only: str) -> Wanted:
    """The user's own mapping comes before the plan's. A column that neither gives is left empty."""
    source, table = wanted.source, wanted.table
    derive = {name: sql for name, sql in derive.items() if name not in wanted.settled}
    headers = [
        header
        for name, sql in [*derive.items(), *[("also", only)] * bool(only)]
        for header in Expression(context.db, f"{source.plan}: {name}", sql).headers
    ]
    unmapped = {name: "" for name in table.names if name not in {*derive, *wanted.settled}}
    where = [Filter(keep=only, reason="a record with no further row")] if only else []
    changes = {
        "derive": derive | source.derive,
        "columns": unmapped | source.columns,
        "where": where + source.where,
    }
    policy = [Column(plans.POLICY, "text", "Policy number")] * (plans.POLICY in derive)
    return replace(
        wanted,
        table=replace(table, columns=(*table.columns, *policy)),
        source=source.model_copy(update=changes),
        mentioned=tuple(dict.fromkeys([*wanted.mentioned, *headers])),
    )

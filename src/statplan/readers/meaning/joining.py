"""Columns that come from a second file, such as claims that are listed apart from their policies."""

from dataclasses import replace

from statplan.database import identifier, literal
from statplan.readers.meaning.records import Records
from statplan.readers.values.fields import is_amount
from statplan.settings.inputs import Join, Source
from statplan.tables.schema import Column, Table


def keys_of(join: Join) -> dict[str, tuple[str, str]]:
    """A name of ours for each key, with its header in the first file and in the second."""
    pairs = join.on.items() if isinstance(join.on, dict) else zip(join.on, join.on, strict=True)
    return {f"_key{number}": pair for number, pair in enumerate(pairs)}


def joined_names(join: Join) -> tuple[str, ...]:
    return *join.columns, *join.derive


def with_keys(table: Table, source: Source, join: Join, side: int) -> tuple[Table, Source]:
    keys = keys_of(join)
    columns = (*table.columns, *(Column(name, "text", "A key", required=True) for name in keys))
    derive = source.derive | {name: identifier(headers[side]) for name, headers in keys.items()}
    return replace(table, columns=columns), source.model_copy(update={"derive": derive})


def second_table(table: Table, join: Join) -> tuple[Table, Source]:
    """The second file, as a small table of its own."""
    columns = tuple(replace(table[name], default=None) for name in joined_names(join))
    source = Source.model_construct(**{key: value for key, value in vars(join).items() if key != "on"})
    return with_keys(Table(table.name, "a row of the second file", columns), source, join, side=1)


def match(first: Records, second: Records, join: Join) -> None:
    """Reject what would be lost or counted twice."""
    names = keys_of(join)
    keys, label = ", ".join(names), ", ".join(headers[1] for headers in names.values())
    value = f"concat_ws(', ', {keys})"
    here, there = first.pages[0].name, second.pages[0].name

    def among(rows: str, having: str = "true") -> str:
        return f"hash({keys}) in (select hash({keys}) from {rows} group by {keys} having {having})"

    if second.amounts:
        twice = among(first.live, "count(*) > 1")
        problem = f"is in more than one row, so each would be given all the amounts in {there}"
        first.reject(f"{twice} and {among(second.live)}", label, value, literal(problem))
        second.reject(f"not {among(first.rows)}", label, value, literal(f"matches no row of {here}"))
        second.put_aside(f"not {among(first.live)}", f"its row of {here} was left out", reorders=True)
    for name in joined_names(join):
        if name not in second.amounts:
            several = among(second.live, f"count(distinct {identifier(name)}) > 1")
            second.reject(several, label, value, literal(f"has more than one {name}"))


def bring_over(first: Records, second: Records, join: Join) -> None:
    keys = ", ".join(keys_of(join))
    found, taken = [], []
    for name in joined_names(join):
        column, added = identifier(name), is_amount(first.context.table[name])
        found.append(f"{'total' if added else 'max'}({column}) as {column}")
        taken.append(f"{f'coalesce(second.{column}, 0)' if added else f'second.{column}'} as {column}")
    by_key = f"select {keys}, {', '.join(found)} from {second.live} group by {keys}"
    first.rework(
        f"""select first.* replace ({", ".join(taken)}) from {first.rows} as first
        left join ({by_key}) as second using ({keys})"""
    )
    first.supplied = [[*names, *joined_names(join)] for names in first.supplied]

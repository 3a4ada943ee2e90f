"""Columns that come from a second file, such as claims that are listed apart from their policies."""

import re
from dataclasses import replace

from statplan.database import identifier, literal
from statplan.notes import counted, listed
from statplan.readers.meaning.records import Records
from statplan.readers.values.fields import is_amount
from statplan.settings.inputs import Join, Source
from statplan.tables.schema import Column, Table

# A key is a header, unless it is one of these functions of headers.
EXPRESSION = re.compile(
    r"(year|month|quarter|strftime|left|right|substr|substring|[lr]pad|[lr]?trim|upper|lower|replace|concat|"
    r"concat_ws|split_part|regexp_\w+|strip_accents|coalesce|cast|if)\(.+"
)


def keys_of(join: Join) -> dict[str, tuple[str, str]]:
    """A name of ours for each key, with its header in the first file and in the second."""
    pairs = join.on.items() if isinstance(join.on, dict) else zip(join.on, join.on, strict=True)
    return {f"_key{number}": pair for number, pair in enumerate(pairs)}


def joined_names(join: Join) -> tuple[str, ...]:
    return *join.columns, *join.derive


def _as_sql(key: str) -> str:
    return key if EXPRESSION.fullmatch(key) else identifier(key)


def _dated_side(table: Table) -> int:
    """Which file lists the claims: the first if our table has accident dates, or else the second."""
    return 0 if "accident_date" in table.names else 1


def _key_columns(join: Join) -> str:
    return ", ".join([*keys_of(join), *(["_start"] if join.within else [])])


def with_keys(table: Table, source: Source, join: Join, side: int) -> tuple[Table, Source]:
    return _with_keys(table, source, join, side, lists_claims=side == _dated_side(table))


def _with_keys(
    table: Table, source: Source, join: Join, side: int, lists_claims: bool
) -> tuple[Table, Source]:
    keys = keys_of(join)
    columns = (*table.columns, *(Column(name, "text", "A key", required=True) for name in keys))
    derive = source.derive | {name: _as_sql(headers[side]) for name, headers in keys.items()}
    if term := join.within:
        dated = {"_date": term.date} if lists_claims else {"_start": term.start, "_end": term.end}
        columns += tuple(Column(name, "date", "A key", required=name != "_end") for name in dated)
        derive |= {name: _as_sql(header) for name, header in dated.items()}
    return replace(table, columns=columns), source.model_copy(update={"derive": derive})


def second_table(table: Table, join: Join) -> tuple[Table, Source]:
    """The second file, as a small table of its own."""
    columns = tuple(replace(table[name], default=None) for name in joined_names(join))
    source = Source.model_construct(**{key: value for key, value in vars(join).items() if key != "on"})
    second = Table(table.name, "a row of the second file", columns)
    return _with_keys(second, source, join, side=1, lists_claims=_dated_side(table) == 1)


def match(first: Records, second: Records, join: Join) -> None:
    """Reject what would be lost or counted twice, and report the keys that a look-up does not find."""
    names = keys_of(join)
    keys, label = _key_columns(join), ", ".join(headers[1] for headers in names.values())
    value = f"concat_ws(', ', {', '.join(names)})"
    here, there = first.pages[0].name, second.pages[0].name
    if not second.amounts:
        _match_despite_zeros(first, second, join)
    if join.within:
        _find_terms(*((second, first) if _dated_side(first.context.table) else (first, second)), join)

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
    if not second.amounts and (lost := first.count(f"not {among(second.rows)}")):
        query = f"select distinct {value} from {first.live} where not {among(second.rows)} order by 1"
        unknown = listed(f'"{key}"' for (key,) in first.context.db.sql(query).fetchall())
        (example,) = first.context.one(f"select min({value}) from {second.rows}")
        said = (
            f"{here} has {counted(lost)} whose {label} is not in {there}, so they get no "
            f'{" or ".join(joined_names(join))}: {unknown}. That file has keys such as "{example}". '
            f"Add the missing ones, or correct `on` under [{second.context.key}]; a key may be an "
            'expression, such as "left(Code, 6)".'
        )
        first.context.note(said, "review", name="keys_not_found")


def _match_despite_zeros(first: Records, second: Records, join: Join) -> None:
    """A spreadsheet drops leading zeros. They are ignored if no two codes of a file then fall together."""
    for key, (header, _) in keys_of(join).items():
        bare = f"ltrim({key}, '0')"
        codes = [f"(select distinct {key} from {one.live})" for one in (first, second)]
        twins = f"""select min({key}) from {codes[0]} where {key} not in {codes[1]}
            and {bare} in (select {bare} from {codes[1]})"""
        (example,) = first.context.one(twins)
        if example and all(
            first.context.one(f"select count(*) = count(distinct {bare}) from {one}")[0] for one in codes
        ):
            for records in (first, second):
                records.update(**{key: bare})
            first.context.note(
                f'{header} codes such as "{example}" differ from those of {second.pages[0].name} only in '
                "leading zeros, and are matched to them."
            )


def _find_terms(claims: Records, policies: Records, join: Join) -> None:
    """Give each claim the `_start` of the term that covers it. On a renewal day, the new one."""
    assert join.within
    keys = ", ".join(keys_of(join))
    terms = f"select distinct {keys}, _start, coalesce(_end, 'infinity') as _end from {policies.rows}"
    covering = f"""select {keys}, _date, max(_start) as _start, count(*) filter (_date < _end) as _terms
        from (select distinct {keys}, _date from {claims.live}) join ({terms}) using ({keys})
        where _date between _start and _end group by all"""
    claims.rework(f"from {claims.rows} left join ({covering}) using ({keys}, _date)")
    value, where = f"concat_ws(', ', {keys}, _date)", policies.pages[0].name
    claims.reject("_start is null", join.within.date, value, literal(f"is in no policy term of {where}"))
    claims.reject(
        "_terms > 1", join.within.date, value, literal(f"is in more than one policy term of {where}")
    )


def bring_over(first: Records, second: Records, join: Join) -> None:
    keys = _key_columns(join)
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
